"""Images of many frames or of great size: axis roles, samples, tiles and dask."""
