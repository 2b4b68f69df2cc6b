"""Finding outliers and fixed defects in detector frames."""
