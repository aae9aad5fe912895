"""From bytes to cells, however a file was saved."""
