"""Following stored networks through their day: feeds in, situation and proposals out."""
