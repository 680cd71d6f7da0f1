"""Written music, ABC and MusicXML, played out as a MIDI file."""
