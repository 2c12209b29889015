"""Tracks, platforms and units for a schedule whose times are decided. No solver is needed."""
