"""Loading, costs, the gap and its gradient. Arrays only: no pandas and no GTFS."""
