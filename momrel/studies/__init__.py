"""The studies that a user can ask of a case, with one file for each command."""
