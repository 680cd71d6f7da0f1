"""A song's choruses and other repeats (`dsp.chorus.SECTION`), as programs and players want them."""

import numpy as np


def section_fields(sections: np.ndarray) -> dict[str, list[dict[str, float]]]:
    """Each list is in time order. Repeats of one passage share a `group`."""
    found: dict[str, list[dict[str, float]]] = {"choruses": [], "repeats": []}
    for start, end, shift, group in sorted(sections.tolist()):
        fields = {"start_seconds": round(start, 2), "end_seconds": round(end, 2), "key_shift": shift}
        found["repeats" if group else "choruses"].append(fields | {"group": group} if group else fields)
    return found


def first_chorus(sections: np.ndarray) -> float | None:
    return round(float(sections["start"][0]), 2) if len(sections) else None
