"""This package computes the reference values of the published examples without momrel.

It uses only NumPy and SciPy, and prefers a plain, general method to a quick one. The tests call it
as they run, so no value is stored.
"""
