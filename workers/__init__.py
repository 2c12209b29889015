"""The Redis store, the queued jobs, and the race with its processes."""
