"""Following a railway through its day: where its trains are, what is wrong, and when to plan again."""
