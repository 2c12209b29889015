"""The race's policy: who searches for what and when, which plan is better, and when it is over.

Racers run in whatever the caller provides as a `Track`, and report in the messages of `messages.py`.
"""
