"""The stage after the timetable: which units work it, and how to thin it to free some."""
