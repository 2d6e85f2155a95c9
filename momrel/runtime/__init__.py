"""This package gives what momrel needs of a machine: random streams, parallel work, safe files."""
