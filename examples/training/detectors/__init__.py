"""The simulator and the network behind ``remove_outliers``."""
