"""The process that searches, speaks and renders for one worker."""
