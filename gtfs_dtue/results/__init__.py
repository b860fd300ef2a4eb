"""An assignment, its indicators and its folder."""
