"""The main job: from a blockade to a verified disposition timetable."""
