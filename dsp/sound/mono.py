"""Any channels at any rate, as one channel at the phone's."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np
import soxr

from dsp import RATE
from dsp.errors import SoundError

RATES = range(4000, 768_001)


def phone_stream(blocks: Iterable[tuple[int, np.ndarray]]) -> Iterator[np.ndarray]:
    """From (rate, samples shaped (frames, channels)). The rate may change on the way, as in joined files."""
    for rate, run in groupby(blocks, lambda block: block[0]):
        check_rate(rate)
        if rate == RATE:
            yield from (mono(samples) for _, samples in run)
            continue
        resampler = soxr.ResampleStream(rate, RATE, 1, "float32")
        yield from (resampler.resample_chunk(mono(samples)) for _, samples in run)
        yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def check_rate(rate: float) -> None:
    if not RATES.start <= rate < RATES.stop:
        raise SoundError(f"a sample rate of {rate:g} Hz cannot be right; use 8,000 to 192,000")


def mono(block: np.ndarray) -> np.ndarray:
    if not np.abs(block).max() < 1e12:
        block = np.where(np.abs(block) < 1e12, block, np.float32(0))  # what is no number is silence
    if block.shape[1] == 1:
        return block[:, 0].copy()
    sounding = max(1, int(np.count_nonzero(np.einsum("ij,ij->j", block, block))))
    mixed, first = block @ np.full(block.shape[1], 1 / sounding, np.float32), block[:, 0]
    return mixed if mixed @ mixed >= 0.01 * (first @ first) else first.copy()  # the sides may be out of phase
