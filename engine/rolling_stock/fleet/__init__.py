"""Rolling-stock circulation: how many units a timetable needs, and what each does."""
