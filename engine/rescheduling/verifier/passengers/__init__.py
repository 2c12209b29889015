"""The passengers, counted again with none of the search's code."""
