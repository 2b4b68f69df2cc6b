"""The numba toolkit: decorators, vector lanes, sorting networks and elementary functions."""
