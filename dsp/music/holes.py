"""Where music shows through the holes that speech leaves.

A small model says, for each frame and bin, how likely the music alone is to have a peak there. Under speech it has no
opinion. `scripts/training/holes.py` trains it.
"""

import numpy as np

from dsp.music.peaks import power_spectra, prominence, smoothed
from dsp.network import load_weights
from dsp.pitch_grid import convolve

CUES, WIDTH, REACHES = 7, 8, (1, 2, 1, 4)
FLOOR_QUANTILE = 0.12  # speech is taken to leave each band alone for this share of the time


def peak_odds(samples: np.ndarray) -> np.ndarray:
    """Log odds, shaped (frames, bins), less each bin's own mean: a key or a drone says little about the piece."""
    weights, (cues, live) = load_weights("dsp", "holes"), hole_cues(samples)
    hidden = (cues.reshape(-1, CUES) @ weights["first.weight"].T + weights["first.bias"]).reshape(*cues.shape[:2], -1)
    for number, reach in enumerate(REACHES):
        hidden = convolve(hidden, weights[f"layers.{number}.weight"], weights[f"layers.{number}.bias"], reach)
    odds = (np.maximum(hidden, 0).reshape(-1, WIDTH) @ weights["last.weight"][0]).reshape(cues.shape[:2])
    return np.asarray((odds - live @ odds / max(1, live.sum())) * live[:, None], np.float32)


def hole_cues(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(cues, shaped (frames, bins, `CUES`); which frames are not dead air)."""
    power = power_spectra(samples)
    live = power.mean(axis=1) >= 1e-7 * power.mean()
    fine, near, wide = np.log(power), np.log(smoothed(power, 9)), np.log(smoothed(power, 41))
    near_floor, wide_floor = (np.sort(own[live], axis=0)[int(FLOOR_QUANTILE * live.sum())] for own in (near, wide))
    cover = np.clip(wide - wide_floor, -2, 10)
    cues = (
        np.clip(prominence(power), -4, 4) / 2,
        np.clip(fine - near_floor, -6, 10) / 3,
        np.clip(near - near_floor, -2, 10) / 3,
        cover / 3,
        np.broadcast_to(cover.mean(axis=1, keepdims=True) / 3, cover.shape),
        np.broadcast_to(cover[live].mean(axis=0) / 3, cover.shape),
        np.broadcast_to(np.clip(near_floor - wide_floor, -4, 4) / 2, cover.shape),
    )
    return np.stack(cues, axis=2, dtype=np.float32), live
