"""The matcher that finds a piece as other musicians play it."""
