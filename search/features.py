"""What the catalog stores about a song for its matchers: arrays of these types, by name."""

import numpy as np

from dsp.fingerprint import FINGERPRINT, fingerprint
from dsp.harmony import SLICE, slices_of_sound
from dsp.peaks import PEAK_MAP, peak_map
from search.melody import MELODY_NOTE

FEATURES = {"melody": MELODY_NOTE, "harmony": SLICE, "fingerprint": FINGERPRINT, "peaks": PEAK_MAP}


def features_of_recording(samples: np.ndarray) -> dict[str, np.ndarray]:
    return {"harmony": slices_of_sound(samples), "fingerprint": fingerprint(samples), "peaks": peak_map(samples)}
