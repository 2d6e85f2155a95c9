"""What a user asks of a case."""
