"""The simulator and the networks behind ``denoise_impulse``."""
