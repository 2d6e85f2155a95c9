"""Reliability methods. Each sees only a function g(u) of independent standard normal variables."""
