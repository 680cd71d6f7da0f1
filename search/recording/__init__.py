"""The two matchers that find a recording from its own sound, and spotting recordings in a broadcast."""
