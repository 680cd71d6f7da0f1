"""What the catalog stores about a song besides its names: arrays of these types, by name."""

import numpy as np

from dsp.music.chorus import SECTION
from dsp.music.fingerprint import FINGERPRINT
from dsp.music.harmony import SLICE
from dsp.music.peaks import PEAK_MAP
from search.melody import MELODY_NOTE

FEATURES: dict[str, np.dtype] = {
    "melody": MELODY_NOTE,
    "harmony": SLICE,
    "fingerprint": FINGERPRINT,
    "peaks": PEAK_MAP,
    "sections": SECTION,
}
