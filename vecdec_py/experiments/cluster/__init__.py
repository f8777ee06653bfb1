"""Count the shots of a run on Dask workers."""
