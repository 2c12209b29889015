"""Tools that make timetables: circulation programmes, line plans and periodic timetables."""
