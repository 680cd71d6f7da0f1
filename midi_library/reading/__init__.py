"""From any file's bytes to all that the catalog keeps about it: features and names."""
