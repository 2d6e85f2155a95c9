"""A surrogate stands in for a dear model, and learns from the runs that matter most to Pf.

`learning` has the algorithm, and is the place to start.
"""
