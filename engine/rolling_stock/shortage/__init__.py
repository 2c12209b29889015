"""Running a railway with units missing for a time: which trains to give up, as an incident's plan."""
