"""This package turns a `Case` into a function g(u) of independent standard normal variables."""
