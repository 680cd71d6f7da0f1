"""What is kept of each call, and where it is sent."""
