"""Filling known holes where the network does not apply."""
