"""Models that momrel does not compute itself: Python functions and programs."""
