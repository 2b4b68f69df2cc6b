"""The implementation of `remove_blotches`.

``remove_outliers(temporal=True)`` shares `tracking`, to spare objects that move.
"""
