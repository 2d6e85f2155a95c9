"""This package finds the correlation in normal space, and the linear maps that produce it."""
