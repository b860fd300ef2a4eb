"""Route search: from a timetable to each OD pair's choice set."""
