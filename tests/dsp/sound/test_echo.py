import numpy as np
import pytest

from dsp import RATE
from dsp.sound.echo import FRAME, EchoSuppressor
from dsp.sound.phone_line import rms, through_codec
from dsp.sound.rooms import in_room
from playback.mastering import beep
from playback.speech import Espeak
from playback.voice import practice_sounds


def passed(sent, heard):
    suppressor, frames = EchoSuppressor(), len(heard) // FRAME
    ours, theirs = (np.pad(own, (0, len(heard)))[: frames * FRAME].reshape(frames, FRAME) for own in (sent, heard))
    ours = [frame if frame.any() else None for frame in ours]
    return np.concatenate([suppressor.hear(ours[n : n + 3], theirs[n : n + 3]) for n in range(0, frames, 3)]).ravel()


def returned(sent, delay, way, seconds=12):
    rng = np.random.default_rng(0)
    echo = {"plain": sent, "gsm": through_codec(sent, "GSM610"), "room": in_room(sent, 0.3, 3, rng)}[way]
    line = 3e-4 * rng.standard_normal(seconds * RATE, np.float32)
    line[int(delay * RATE) :][: len(echo)] += echo * 0.25 * rms(sent) / rms(echo)
    return line


@pytest.fixture(scope="module")
def greeting():
    return np.r_[Espeak("en-us").speak("Hello. Hum or play your tune after the beep."), beep()]


@pytest.mark.parametrize("way", ["plain", "gsm", "room"])
@pytest.mark.parametrize("delay", [0.11, 0.83, 1.6])
def test_the_echo_that_comes_after_the_beep_is_taken_down(greeting, delay, way):
    line = returned(greeting, delay, way)
    assert rms(passed(greeting, line)[len(greeting) :]) < 0.1 * rms(line[len(greeting) :])


def test_a_beep_alone_is_recognised_before_it_could_start_a_hum():
    left = passed(beep(), returned(beep(), 1.2, "plain"))
    assert np.count_nonzero(left.reshape(-1, FRAME).std(axis=1) > 0.003) < 4


@pytest.mark.parametrize("gain", [0, 1], ids=["no echo", "over the echo"])
def test_a_caller_who_starts_at_the_beep_is_left_alone(greeting, gain):
    voice = np.pad(0.6 * practice_sounds()[0], (len(greeting) - 2400, 12 * RATE))[: 12 * RATE]
    line = voice + gain * returned(greeting, 1.2, "plain")
    assert rms((passed(greeting, line) - line) * (np.abs(voice) > 0.01)) < 0.1 * rms(voice)
