"""This package turns text into a graph, and a graph into array code and exact derivatives."""
