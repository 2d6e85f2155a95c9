"""This package runs the models that momrel does not compute: Python functions and programs."""
