"""What a few test results say about a distribution, by Bayes's rule.

`fitting` is the way in. It turns a `Sample` into an `Inference`, which holds the members of some
families with their posterior weights. These modules load SciPy, so import them only for a case
that has test results.
"""
