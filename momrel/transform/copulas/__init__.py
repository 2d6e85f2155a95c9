"""Copulas: dependence between the normal images of variables, other than a correlation."""
