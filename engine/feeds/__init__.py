"""An operator's own data: GTFS and spreadsheets in, live state in, GTFS-Realtime and CSV out."""
