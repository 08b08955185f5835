"""How things run: the stages, their files and their runner, Dask, and DVC projects."""
