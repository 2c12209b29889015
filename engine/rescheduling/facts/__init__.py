"""The request read as facts: the day's legs on a time grid, what has happened, and what stock there is.

Nothing here decides anything. It is the one part that the verifier shares with the search.
"""
