"""From a MIDI file's bytes to its notes, melodies and words. Knows nothing of storage."""
