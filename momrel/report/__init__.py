"""Results as tables and JSON. Nothing here computes an answer."""
