"""A call's sound is heard as it grows."""

import numpy as np
import pytest

from dsp import RATE
from dsp.voice import evidence
from dsp.voice.hearing import hear
from ivr.audio import to_pcm
from ivr.engine.hearings import KEPT, Hearings
from ivr.messages import Listened
from playback.voice import sing
from tests.support import hum, song_named


@pytest.fixture
def sound(demo):
    return hum(song_named(demo, "Yankee")[1], 0, 24)


def growing(sound, seconds):
    ends = [*range(int(seconds * RATE), len(sound), int(seconds * RATE)), len(sound)]
    return [Listened(7, to_pcm(sound[:end]), 0) for end in ends]


@pytest.mark.parametrize("seconds", [0.02, 0.4, 1.5])
def test_a_hum_that_came_in_pieces_has_the_notes_of_the_whole(sound, seconds):
    hearings = Hearings()
    *_, last = [hearings.query("call", piece).hum for piece in growing(sound, seconds)]
    assert last.notes["pitch"] == pytest.approx(hear(sound).notes["pitch"], abs=0.3)
    assert last.notes["start"] == pytest.approx(hear(sound).notes["start"], abs=0.05)


@pytest.mark.parametrize(("style", "height"), [("hum", 0), ("la", 0), ("whistle", 24)])
@pytest.mark.parametrize(("silence", "seconds"), [(0, 0.4), (0, 1.5), (1, 1.5)])
def test_a_held_first_note_is_not_taken_for_the_lines_noise(style, height, silence, seconds):
    starts, hearings = 0.02 + np.array([0, 1.2, 1.7, 2.2, 2.7, 3.2]), Hearings()
    pitches = height + np.array([57, 59, 61, 62, 64, 61])
    voice = sing(starts, np.append(starts[1:], 3.7), pitches, np.random.default_rng(0), style).samples
    *_, last = [hearings.query("call", piece).hum for piece in growing(np.pad(voice, (silence * RATE, 0)), seconds)]
    assert last.notes["start"] == pytest.approx(silence + starts, abs=0.1)


def test_each_frame_is_heard_once_however_often_the_call_asks(sound, monkeypatch):
    extend, steps, hearings = evidence.Evidence.extend, [], Hearings()

    def counting(*arguments):
        steps.append(len(views := extend(*arguments)))
        return views

    monkeypatch.setattr(evidence.Evidence, "extend", counting)
    for piece in (pieces := growing(sound, 0.4)):
        hearings.when_sung("call", piece), hearings.query("call", piece), hearings.query("call", pieces[0])
    # The last step of each piece is cut short, and is done again when the rest of it has come.
    assert sum(steps) == len(sound) // evidence.STEP_SAMPLES + len(pieces)


def test_calls_and_tries_are_kept_apart_and_a_forgotten_one_is_heard_afresh(sound):
    hearings, whole = Hearings(), Listened(7, to_pcm(sound), 0)
    notes = hearings.query("call", whole).hum.notes
    for call, opened in ("call", 8), *((f"other {n}", 7) for n in range(KEPT)):
        assert hearings.when_sung(call, Listened(opened, to_pcm(np.zeros(RATE)), 0)).ended_ago == np.inf
    assert (hearings.query("call", whole).hum.notes == notes).all()
