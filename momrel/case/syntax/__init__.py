"""YAML as a tree of text, and the reading of single values from that tree."""
