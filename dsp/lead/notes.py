"""From the lead model's judgement to notes. Where it is in doubt, a second reading is kept beside the first."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from dsp.lead.evidence import PITCHES, STEP_SECONDS, STEPS_PER_SEMITONE
from dsp.lead.model import Judgement, judge
from dsp.network import load_weights
from dsp.pitch_grid import best_path, pitches_near
from dsp.voice.notes import NOTE, note_pitches


class Manner(NamedTuple):
    """One way of reading a judgement."""

    voicing: float  # the least chance that the lead sounds
    onset: float  # and that a note opens
    played: float  # how far a line that sounds like an instrument counts, near singing


MANNERS = Manner(0.5, 0.45, 0.6), Manner(0.25, 0.2, 1)  # what is plain, and all that may be there
LEAST_STEPS = 3  # of sound in a note
GLIDE_COST, LEAP_COST = 0.5, 4.5  # for each semitone that the pitch moves in a step; the most that any move costs
SURE_SINGING = 0.7
INTERLUDE_SECONDS = 2.5  # this far from any singing, an instrument may have the tune
ALONE_SECONDS = 1.5  # a note this far from every other is a stray


def follow_lead(samples: np.ndarray) -> list[np.ndarray]:
    """Readings of the lead as `NOTE`s, the likeliest first, with pitches in the recording's own tuning."""
    judgement = judge(samples, load_weights("dsp", "lead"))
    return [read_notes(judgement, manner) for manner in MANNERS]


def read_notes(judgement: Judgement, manner: Manner) -> np.ndarray:
    log_chances, sung, led, onsets = judgement
    is_song = maximum_filter1d(sung, 2 * round(INTERLUDE_SECONDS / STEP_SECONDS) + 1) > SURE_SINGING
    voicing = np.where(is_song, sung + manner.played * np.maximum(led - sung, 0), led)
    path = best_path(log_chances * voicing[:, None], GLIDE_COST / STEPS_PER_SEMITONE, LEAP_COST)
    pitches, clarity = pitches_near(np.exp(log_chances), path, PITCHES)
    voiced = voicing > manner.voicing
    opens = (onsets == maximum_filter1d(onsets, 5)) & (onsets > manner.onset)
    returns = voiced & ~np.convolve(voiced, [0, 1, 1, 1])[: len(voiced)].astype(bool)
    opens |= returns & ~maximum_filter1d(opens, 5)
    edges, sounding = np.append(np.flatnonzero(opens), len(opens)), np.flatnonzero(voiced)
    before = np.searchsorted(sounding, edges)
    kept = np.flatnonzero(np.diff(before) >= LEAST_STEPS)
    notes, firsts, weights = np.empty(len(kept), NOTE), edges[kept], voicing * clarity * voiced
    notes["start"], notes["chance"] = firsts * STEP_SECONDS, onsets[firsts]
    notes["seconds"] = (sounding[before[kept + 1] - 1] + 1 - firsts) * STEP_SECONDS
    notes["pitch"] = note_pitches(pitches.repeat(2), weights.repeat(2), 2 * firsts, 2 * edges[kept + 1])[0]
    return _in_tune(_without_strays(notes))


def _without_strays(notes: np.ndarray) -> np.ndarray:
    rests = np.append(notes["start"], np.inf) - np.append(-np.inf, notes["start"] + notes["seconds"])
    return np.asarray(notes[np.minimum(rests[:-1], rests[1:]) < ALONE_SECONDS])


def _in_tune(notes: np.ndarray) -> np.ndarray:
    """A record may lie anywhere between two semitones, and its notes are stored as whole ones."""
    notes["pitch"] -= np.angle(np.exp(2j * np.pi * notes["pitch"]) @ np.minimum(notes["seconds"], 0.6)) / (2 * np.pi)
    return notes
