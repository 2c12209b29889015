"""Conflicts that no plan is to blame for.

What has happened is fact, even where it broke a headway or overfilled a station. And a timetable that does
not fit the stated infrastructure far from the incident must not stop it being solved. A conflict is excused
only where the timetable or the past leaves no room, and only as far as it goes there.
"""
