"""Estimation, detection and repair. Import them from ``skimpulse``."""
