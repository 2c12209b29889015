"""A plan as a dispatcher reads it: orders, corridors and the time–distance diagram."""
