"""Label files: from a file's text, by way of its dialect, to checked events."""
