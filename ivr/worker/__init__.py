"""The process that answers up to four calls."""
