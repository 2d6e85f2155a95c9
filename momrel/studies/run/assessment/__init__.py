"""The analysis of a case that has evidence, a period of time, or both."""
