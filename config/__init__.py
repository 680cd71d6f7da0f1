"""Data only: default settings, prompts, and deployment examples."""
