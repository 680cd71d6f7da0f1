"""Finding a known sound in what a caller heard."""

import numpy as np
from scipy.signal import correlate

from dsp import RATE
from dsp.sound.spectrum import magnitudes
from humline.settings import load_settings
from ivr.engine.prompts import load_wording, open_speaker
from playback.mastering import BEEP_HERTZ
from playback.player import play_song

HOP = 80


def when_heard(heard, sound):
    """The first second at which `sound` is in `heard`, or None. Spectra are compared, since codecs bend waveforms."""
    if len(heard) < len(sound):
        return None
    whole, wanted = (magnitudes(np.asarray(x), window=256, hop=HOP, size=256)[:, 10:100] ** 0.7 for x in (heard, sound))
    whole, wanted = whole - whole.mean(axis=1, keepdims=True), wanted - wanted.mean(axis=1, keepdims=True)
    energy = np.convolve((whole**2).sum(axis=1), np.ones(len(wanted)), "valid")
    fit = correlate(whole, wanted, "valid")[:, 0] / np.sqrt((energy + 0.05) * (wanted**2).sum())
    return np.argmax(fit >= 0.97 * fit.max()) * HOP / RATE if fit.max() > 0.75 else None


def spoken(prompt, **blanks):
    speech = load_settings().speech
    return open_speaker(speech).speak(load_wording(speech)[prompt].format(**blanks))[: 2 * RATE]


def music(catalog, song_id, tick):
    return np.concatenate(list(play_song(catalog, song_id, 6, start_tick=int(tick))))[: 2 * RATE]


def beeps(heard):
    spectra = magnitudes(heard, window=256, hop=400, size=256) ** 2
    centre = BEEP_HERTZ * 256 // RATE
    pure = spectra[:, centre - 1 : centre + 2].sum(axis=1) > 0.95 * spectra.sum(axis=1) + 1e-3
    lasting = pure[2:] & pure[1:-1] & pure[:-2]
    return (np.flatnonzero(np.diff(lasting.astype(int), prepend=0) > 0) * 400 / RATE).tolist()
