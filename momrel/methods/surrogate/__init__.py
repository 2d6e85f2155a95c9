"""A surrogate stands in for an expensive model, and learns from the runs that matter most.

`learner` holds the runs and fits the surrogate. A goal says which runs it should ask for: `failure`
for Pf, also with evidence and time, and `sobol` for Sobol indices.
"""
