"""The readers of users' files: archives, JSON, tables and text, as people really save them."""
