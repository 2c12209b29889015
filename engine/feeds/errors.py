"""How a feed is refused."""


class FeedError(ValueError):
    """A feed cannot be used, for a reason that is not in one row of one file (that is a `TableError`)."""
