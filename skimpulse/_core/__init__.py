"""The input contract, tiling, threads and compilation that all filters share."""
