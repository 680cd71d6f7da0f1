"""Finding a trunk's servers by name, and trying them. All of it may wait, so none of it runs in a worker."""
