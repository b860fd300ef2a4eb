"""Small helpers that know nothing of transit: clocks, dates, distances, formatting and compiling."""
