"""The syntax of a case: YAML as a tree of text, and single values read from that tree."""
