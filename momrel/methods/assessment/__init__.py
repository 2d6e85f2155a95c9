"""Pf given evidence, and over time. `estimate.py` explains the method."""
