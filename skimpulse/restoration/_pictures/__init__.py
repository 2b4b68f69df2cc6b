"""Finding and repairing impulses in pictures."""
