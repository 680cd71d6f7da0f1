"""The web console and the HTTP API. Views are thin: they call what the commands call."""
