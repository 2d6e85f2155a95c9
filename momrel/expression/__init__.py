"""Expressions: text to a graph, and a graph to vectorised code and exact derivatives."""
