"""Sound in, features out. Sound is mono float32 at `RATE`; pitch is a MIDI number; time is seconds."""

RATE = 8000
PHONE_BAND_HERTZ = (300, 3400)
