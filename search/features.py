"""What the catalog stores about a song besides its names: arrays of these types, by name."""

import numpy as np

from dsp.chorus import SECTION
from dsp.fingerprint import FINGERPRINT
from dsp.harmony import SLICE
from dsp.peaks import PEAK_MAP
from search.melody import MELODY_NOTE

FEATURES: dict[str, np.dtype] = {
    "melody": MELODY_NOTE,
    "harmony": SLICE,
    "fingerprint": FINGERPRINT,
    "peaks": PEAK_MAP,
    "sections": SECTION,
}
