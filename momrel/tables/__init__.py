"""Tables of numbers, read from the text files and workbooks that laboratories write."""
