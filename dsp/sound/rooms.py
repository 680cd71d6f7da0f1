"""What a room and a handset do to a voice before it reaches the line, for evaluation and training."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import uniform_filter
from scipy.signal import ShortTimeFFT

from dsp import RATE

_FRAMING = ShortTimeFFT(np.hanning(257)[:-1] ** 0.5, 128, RATE)


def in_room(samples: np.ndarray, ring_seconds: float, direct_decibels: float, rng: np.random.Generator) -> np.ndarray:
    """Echoes die by 60 dB in `ring_seconds`, and the direct sound is `direct_decibels` above them all together."""
    clock = np.arange(int(ring_seconds * RATE)) / RATE
    arriving = rng.random(len(clock)) < (density := np.clip((clock / 0.06) ** 2, 0.02, 1))  # few at first, then a wash
    echoes = rng.standard_normal(len(clock)) * arriving / np.sqrt(density) * 1000 ** (-clock / ring_seconds)
    echoes[0] = np.linalg.norm(echoes) * 10 ** (direct_decibels / 20)
    size = next_fast_len(len(samples) + len(echoes), real=True)
    response = rfft((echoes / np.linalg.norm(echoes)).astype(np.float32), size)
    return irfft(rfft(samples.astype(np.float32), size) * response, size)[: len(samples)]


def suppressed(samples: np.ndarray, memory_seconds: float = 1.0) -> np.ndarray:
    """Through a noise suppressor that learns whatever lasts for `memory_seconds`, and so eats into held notes."""
    spectra = _FRAMING.stft(np.pad(samples, (0, _FRAMING.m_num)))
    power = uniform_filter(np.abs(spectra) ** 2, 3, mode="nearest").clip(1e-20)
    noise, rate = power[:, 0].copy(), _FRAMING.delta_t / memory_seconds
    for frame, now in enumerate(power.T):
        noise += np.where(now > noise, rate, 0.15) * (now - noise)
        spectra[:, frame] *= np.clip(1 - 2 * noise / now, 0.05, 1)
    return _FRAMING.istft(spectra, k1=len(samples) + _FRAMING.m_num)[: len(samples)].astype(np.float32)
