"""The input contract, tiles, threads and dask."""
