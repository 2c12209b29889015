"""An incident over time: revising its request, and comparing its plans."""
