"""What the results of several methods amount to: the answer to quote, and what it is worth."""
