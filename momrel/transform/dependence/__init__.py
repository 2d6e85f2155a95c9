"""The correlation in normal space, and the linear maps that produce it."""
