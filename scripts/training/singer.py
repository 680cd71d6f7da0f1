"""A simulated amateur: turns written notes into the notes that would be heard when a person hums them."""

import numpy as np

from dsp.kernel import kernel
from search.hum.windows import SAMPLES


@kernel()
def perform(
    pitches: np.ndarray, gaps: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(pitches, gaps, onset chances), with drift, wrong notes, uneven time, and notes lost and gained."""
    sung = np.zeros((3, 2 * len(pitches)), np.float32)
    ear, timing, sloppiness = rng.lognormal(0, 0.4), rng.lognormal(0, 0.4), rng.lognormal(0, 0.7)
    compass, evenness, usual = rng.normal(0.96, 0.06), rng.uniform(0.75, 1.05), np.median(gaps)
    lengths = usual * (gaps / usual) ** evenness
    for n in range(len(gaps) - 1):
        if rng.random() < 0.07 * timing:  # a note comes early or late, and the beat is kept
            moved = rng.uniform(-0.5, 0.5) * min(lengths[n], lengths[n + 1])
            lengths[n], lengths[n + 1] = lengths[n] + moved, lengths[n + 1] - moved

    count, key, pace = 0, 0.0, 0.0
    for n in range(len(pitches)):
        step = float(pitches[n]) - float(pitches[max(0, n - 1)])
        key += ear * rng.normal(0, 0.1 + 0.04 * min(abs(step), 9))
        if rng.random() < 0.01 * ear:
            key += rng.normal(0, 2)
        pitch = compass * pitches[n] + key + ear * rng.normal(0, 0.25)
        if lengths[n] < 0.25:
            pitch -= step * rng.uniform(0, 0.25)  # a quick note is never quite reached
        slip = rng.random()
        if slip < 0.05 * ear:
            pitch += rng.normal(0, 2.2)
        elif slip > 0.994:
            pitch += 12 if rng.random() < 0.5 else -12

        pace += timing * rng.normal(0, 0.025)
        length = lengths[n] * np.exp(pace + timing * rng.normal(0, 0.09)) + timing * rng.normal(0, 0.025)
        if lengths[n] > 1.8 * usual and rng.random() < 0.45:
            length = max(usual, length * rng.uniform(0.4, 1.15))
        elif rng.random() < 0.025:
            length += rng.uniform(0.1, 0.6)  # a breath
        length = max(length, 0.07)

        lost = sloppiness * (0.025 + 0.04 * (step == 0) + 0.12 * (min(lengths[n], lengths[max(0, n - 1)]) < 0.2))
        if count and rng.random() < min(lost, 0.5):
            if length > sung[1, count - 1]:
                sung[0, count - 1] = pitch
            sung[1, count - 1] += length
            continue
        sung[0, count], sung[1, count], sung[2, count] = pitch, length, 1 - 0.65 * rng.random() ** 3
        count += 1
        if (
            length > 0.2
            and count < SAMPLES - len(pitches)
            and rng.random() < sloppiness * 0.09 * min(length, 1.2) / 0.6
        ):
            cut = min(max(0.08, length * rng.uniform(0.1, 0.9)), length - 0.08)
            sung[1, count - 1] = cut
            sung[0, count], sung[1, count], sung[2, count] = pitch, length - cut, rng.uniform(0.35, 0.95)
            sung[0, count - (cut < length / 2)] += rng.normal(0, 1.5 if rng.random() < 0.6 else 0.3)
            count += 1
    return sung[0, :count], sung[1, :count], sung[2, :count]
