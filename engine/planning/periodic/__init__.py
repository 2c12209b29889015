"""Periodic timetables, after Serafini and Ukovich's periodic event scheduling problem."""
