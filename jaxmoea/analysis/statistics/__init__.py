"""Statistics on the runs of a sweep."""
