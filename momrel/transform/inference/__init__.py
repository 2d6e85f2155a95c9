"""Bayesian inference of a distribution from a few test results.

`fitting` is the entry point. It turns a `Sample` into an `Inference`, which holds the members of
some families with their posterior weights. These modules load SciPy, so import them only for a case
that has test results.
"""
