"""From the results of several methods to the answer to quote, its check and its warnings."""
