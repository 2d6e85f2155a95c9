"""This package turns YAML into a tree of text, and reads single values from that tree."""
