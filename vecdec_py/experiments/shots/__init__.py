"""Where a point's shots come from."""
