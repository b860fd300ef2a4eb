"""From a GTFS feed and its edits to a timetable, with its transfers and capacities."""
