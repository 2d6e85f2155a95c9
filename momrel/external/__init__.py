"""External models: the Python functions and programs that momrel runs."""
