"""What the catalog refuses. Each limit is far above real collections, and bounds time and memory on broken ones."""

MEGABYTE = 1 << 20
FILE_BYTES = 16 * MEGABYTE  # of MIDI, MusicXML or a book of ABC
TUNE_BYTES = 128 << 10  # of one tune in ABC
RECORDING_BYTES = 1024 * MEGABYTE
LEAST_RECORDING_SECONDS, RECORDING_SECONDS = 5, 2 * 3600
EVENTS = 2_000_000
SONG_SECONDS = 4 * 3600
ARCHIVE_MEMBERS = 500_000
ARCHIVE_EXPANDED_BYTES = 8192 * MEGABYTE
ARCHIVE_EXPANSION = 200  # times its own size; MIDI packs about 5 to 1
ARCHIVE_DEPTH = 3
INNER_ARCHIVE_BYTES = 256 * MEGABYTE  # an archive inside another is held in memory
TEXT_CHARACTERS = 200  # of a title or an artist
SHEET_BYTES = 256 * MEGABYTE
