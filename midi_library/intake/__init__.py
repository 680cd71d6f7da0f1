"""Finding an operator's files, and importing them."""
