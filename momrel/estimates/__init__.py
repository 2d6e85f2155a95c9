"""What is computed from a weighted sample or a design point, once a method has found it."""
