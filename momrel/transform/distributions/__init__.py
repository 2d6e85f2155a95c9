"""The named distributions, computed from the logarithms of their tail probabilities."""
