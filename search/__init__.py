"""Indexes, alignment, ranking and just-play. Knows melodies and features; not files, SQL or SIP."""
