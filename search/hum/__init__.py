"""The humming matcher: finds a melody from a voice."""
