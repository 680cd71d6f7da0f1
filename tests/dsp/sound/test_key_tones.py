import numpy as np
import pytest
import soundfile

from dsp.sound.key_tones import FRAME, KEYS, KeyDetector, key_tone
from dsp.sound.phone_line import band_limit, through_codec
from dsp.voice.activity import ActivityDetector
from playback.voice import STYLES, sing
from tests.support import DATA, needs_data, tone


def frames_of(samples):
    return np.asarray(samples, np.float32)[: len(samples) // FRAME * FRAME].reshape(-1, FRAME)


def keys_in(samples):
    detector, frames = KeyDetector(), frames_of(samples)
    return "".join(key for n in range(0, len(frames), 3) for key in detector.hear(frames[n : n + 3]))


@pytest.mark.parametrize("seconds", [0.06, 0.1, 1.0])
def test_every_key_is_heard_once_through_g711(seconds):
    sound = np.concatenate([np.r_[key_tone(key, seconds), np.zeros(517)] for key in KEYS + "##"])
    noisy = sound + 0.01 * np.random.default_rng(0).standard_normal(len(sound))
    assert keys_in(through_codec(noisy, "ULAW")) == KEYS + "##"


def test_tones_a_little_off_or_uneven_count_and_those_far_off_do_not():
    assert keys_in(tone(770 * 1.014, 0.1) + tone(1336 * 0.986, 0.1, 0.17)) == "5"
    assert keys_in(tone(770 * 1.035, 0.1) + tone(1336, 0.1)) == ""
    assert keys_in(tone(770, 0.1)) == ""


@pytest.mark.parametrize("style", STYLES)
def test_a_voice_sliding_through_every_pitch_presses_nothing(style):
    starts = 0.25 * np.arange(200)
    assert (
        keys_in(
            band_limit(sing(starts, starts + 0.25, np.linspace(50, 90, 200), np.random.default_rng(0), style).samples)
        )
        == ""
    )


@needs_data
def test_real_humming_presses_nothing():
    paths = sorted((DATA / "hums").rglob("*.flac"))[::6]
    assert len(paths) > 100
    assert [path.name for path in paths if keys_in(band_limit(soundfile.read(path)[0]))] == []


@pytest.mark.parametrize("noise", [0, 0.03])
def test_activity_starts_and_stops_with_the_voice_over_any_steady_noise(noise):
    sound = np.r_[np.zeros(8000), tone(400, 2), np.zeros(8000)] + noise * np.random.default_rng(0).standard_normal(
        32000
    )
    changes = [n * 0.02 for n in ActivityDetector().hear(frames_of(sound))]
    assert changes == pytest.approx([1, 3], abs=0.15)
