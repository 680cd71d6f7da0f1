"""A sentence about a sound for which nothing was found."""

import numpy as np

from dsp import RATE
from search.hum.screening import refusal_of
from search.matcher import Status
from search.query import Query

SILENCE = 1e-4  # of full scale


def what_was_heard(query: Query, status: Status, compared: bool) -> str:
    """`compared` is whether the catalog had any song to hold against it."""
    seconds = len(query.samples) / RATE
    if seconds == 0 or np.ptp(query.samples) < SILENCE:
        return f"heard {seconds:.1f} s of silence"
    hum, has_music = query.hum, query.has_music
    if hum.sung and (status == "too_short" or status == "no_match" and not (has_music and refusal_of(hum))):
        notes = f"{len(hum.notes)} note{'s' * (len(hum.notes) != 1)}"
        heard = (
            f"heard a voice sing {notes} in {hum.sung[1] - hum.sung[0]:.1f} s" + ", with music behind it" * has_music
        )
        return heard + "; the catalog has no melodies to compare them with" * (status == "no_match" and not compared)
    if status == "no_match":
        return f"heard {seconds:.1f} s of music that is no recording or arrangement in the catalog, and nobody humming"
    if hum.sung:
        return f"heard a pitch in {seconds:.1f} s of sound, but it moves as speech or a machine does, and not as a tune"
    return f"heard {seconds:.1f} s of noise or talk, and nobody singing"
