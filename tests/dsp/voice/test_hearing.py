import numpy as np
import pytest

from dsp import RATE
from dsp.sound.phone_line import band_limit, mix, over_line
from dsp.sound.spectrum import HOP_SECONDS, magnitudes, steady_noise, to_pitch
from dsp.voice.hearing import hear
from dsp.voice.notes import note_pitches
from playback.surroundings import music, talk
from playback.voice import sing
from tests.support import tone

STEPS = np.array([0, 2, 4, 4, 7, 5, 2, -1, 0, 0])
STARTS = 0.4 + 0.45 * np.arange(len(STEPS))


def sung(lowest, style="ta", line="landline"):
    rng = np.random.default_rng(1)
    return over_line(sing(STARTS, STARTS + 0.45, lowest + STEPS, rng, style).samples, line, rng)


@pytest.mark.parametrize(
    ("lowest", "style"), [(42, "ta"), (50, "ta"), (60, "ta"), (72, "ta"), (55, "la"), (58, "hum"), (84, "whistle")]
)
def test_pitch_is_followed_from_bass_to_whistle_without_the_fundamental(lowest, style):
    curve = hear(sung(lowest, style)).curve
    middles = np.round((STARTS + 0.22) / HOP_SECONDS).astype(int)
    assert curve.voiced[middles].all()
    assert curve.pitches[middles] == pytest.approx(lowest + STEPS, abs=0.6)


@pytest.mark.parametrize("line", ["landline", "mobile", "street"])
def test_each_ta_is_one_note_even_on_a_repeated_pitch(line):
    notes = hear(sung(52, line=line)).notes
    assert notes["start"] == pytest.approx(STARTS, abs=0.07)
    assert notes["pitch"] == pytest.approx(52 + STEPS, abs=0.5)


def test_a_whine_louder_than_the_voice_is_subtracted():
    voice = sung(52)
    notes = hear(mix(voice, tone(700, len(voice) / RATE + 1)[: len(voice)], -3)).notes
    assert notes["pitch"] == pytest.approx(52 + STEPS, abs=0.5)


def test_loudness_does_not_matter():
    assert hear(sung(52) / 200).notes["pitch"] == pytest.approx(hear(sung(52)).notes["pitch"], abs=0.05)


def test_the_noise_estimate_ignores_an_opening_bang_and_dead_air():
    whine = tone(1000, 4, 0.1)
    whine[:800] += np.random.default_rng(0).standard_normal(800)
    noise = steady_noise(magnitudes(np.r_[np.zeros(6 * RATE), whine]))
    assert noise[256] == pytest.approx(0.1, rel=0.05)
    assert noise[500] < 1e-3


def test_a_notes_pitch_ignores_its_scoop_and_a_stray_octave():
    pitches = np.array([57, 58, 59, 60, 60.1, 59.9, 72, 60, 60, 60], np.float32)
    assert note_pitches(pitches, np.ones(10, np.float32), np.array([0]), np.array([10]))[0][0] == pytest.approx(
        60, abs=0.05
    )


@pytest.mark.parametrize("length", [0, 1, 100, 600])
def test_the_shortest_sounds_have_no_notes(length):
    assert len(hear(np.zeros(length, np.float32)).notes) == 0


def test_the_simulated_line_passes_only_the_phone_band():
    levels = [band_limit(tone(hertz, 1))[1000:-1000].std() / tone(hertz, 1).std() for hertz in (150, 1000, 3700)]
    assert levels == pytest.approx([0, 1, 0], abs=0.01)
    assert to_pitch(440.0) == 69


@pytest.mark.parametrize("behind", [talk, music])
def test_the_nearest_voice_is_followed_and_its_end_is_known(behind):
    voice = np.pad(sung(52), 2 * RATE)
    hum = hear(mix(voice, band_limit(behind(len(voice), np.random.default_rng(0))), 8))
    assert hum.curve.pitches[np.round((2.22 + STARTS) / HOP_SECONDS).astype(int)] == pytest.approx(52 + STEPS, abs=0.6)
    assert hum.sung == pytest.approx((2 + STARTS[0], 2.45 + STARTS[-1]), abs=0.2)
