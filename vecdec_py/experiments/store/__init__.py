"""The statistics of points, stored in sinter's CSV, resumed from it and drawn."""
