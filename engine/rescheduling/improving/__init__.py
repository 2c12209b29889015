"""Local search over the forward dispatcher's decisions: whom to hold, where to turn, who goes first."""
