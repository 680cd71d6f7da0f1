"""The endings of file names. Content decides what a file is; a name only says what its owner takes it for."""

MIDI = ".mid", ".midi", ".kar", ".rmi", ".smf"
SOUND = ".wav", ".flac", ".mp3", ".ogg", ".oga", ".opus"
UNREADABLE_SOUND = ".m4a", ".aac", ".wma", ".aif", ".aiff", ".ape"  # refused by name, so that none is missed in silence
SONG = *MIDI, *SOUND, *UNREADABLE_SOUND
