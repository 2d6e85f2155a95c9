"""Formulas: text to a syntax tree, the tree to a graph, and the graph to values and derivatives."""
