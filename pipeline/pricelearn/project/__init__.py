"""How things run: the stage graph, its runner and workspace, Dask, and new DVC projects."""
