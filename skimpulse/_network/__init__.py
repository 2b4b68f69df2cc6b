"""Convolutional layers and the U-Net that runs every set of weights."""
