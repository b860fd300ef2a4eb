"""Where riders start and end: zones, catchments, and their walks to stops."""
