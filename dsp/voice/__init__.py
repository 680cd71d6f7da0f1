"""Hearing one voice: its pitch, its onsets and its notes."""
