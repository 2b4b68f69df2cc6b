"""What the families of window filters share."""
