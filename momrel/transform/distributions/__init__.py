"""The named distributions are computed from the logarithms of their tail probabilities."""
