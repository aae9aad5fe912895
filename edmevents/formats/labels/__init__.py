"""Label files: a module for each dialect."""
