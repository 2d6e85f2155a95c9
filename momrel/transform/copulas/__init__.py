"""Copulas join the normal images of two variables in other ways than a correlation does."""
