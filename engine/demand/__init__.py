"""The one reader of demand, in the forms that operators keep it. `reading.read_demand` is the way in."""
