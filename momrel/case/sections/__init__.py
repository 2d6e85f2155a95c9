"""The readers of the keys of a case file, with one file for each section or kind of variable."""
