"""When a caller's voice starts and stops, with the real hearing model answering at once."""

import numpy as np
import pytest

from dsp import RATE
from dsp.sound.phone_line import band_limit, rms
from ivr.audio import FRAME_SECONDS, SILENT_FRAME, as_frames, to_pcm
from ivr.engine.hearings import Hearings
from ivr.messages import Job, Reply
from ivr.worker.ear import Ear
from ivr.worker.engine_client import Ticket
from playback.surroundings import music, talk
from tests.support import hum, song_named


class Engine:
    def __init__(self):
        self.checks, self.hearings = 0, Hearings()

    def submit(self, call_id, work):
        self.checks += 1
        self.ticket = ticket = Ticket(Job(0, call_id, work), 0)
        ticket.replies.append(Reply(0, self.hearings.when_sung(call_id, work.sound)))
        return ticket


def changes(sound, engine):
    """(when it was noticed, whether there is a voice, since when)."""
    ear = Ear(engine, "call")
    for number, frame in enumerate(as_frames(to_pcm(sound)), 1):
        for event in *ear.hear([frame], [SILENT_FRAME]), *ear.attend(listening=True):
            yield number * FRAME_SECONDS, event.active, number * FRAME_SECONDS - event.ago


@pytest.mark.parametrize("behind", [talk, music])
def test_the_end_of_a_hum_is_noticed_though_the_background_goes_on(demo, behind):
    voice = hum(song_named(demo, "Yankee")[1], 0, 20)
    background = band_limit(behind(len(voice) + 6 * RATE, np.random.default_rng(0)))
    sound = np.pad(voice, 3 * RATE) + background * 0.3 * rms(voice) / rms(background)
    *earlier, (noticed, active, ended) = changes(sound, Engine())
    end = 3 + len(voice) / RATE - 0.3
    began = max(since for when, _, since in earlier if when < end)  # and it was not lost on the way
    assert (active, began < 3.6, ended, noticed < end + 1) == (False, True, pytest.approx(end, abs=0.25), True)


def test_a_quiet_line_is_judged_by_its_level_and_seldom_checked(demo):
    voice, engine = hum(song_named(demo, "Yankee")[1], 0, 20), Engine()
    *_, (noticed, active, _) = changes(np.pad(voice, 3 * RATE), engine)
    assert (active, noticed) == (False, pytest.approx(3 + len(voice) / RATE - 0.2, abs=0.15))
    assert engine.checks <= (len(voice) / RATE + 6) / 1.5


def test_a_busy_engine_is_asked_less_often():
    def checks(delay_frames):
        engine, waiting = Engine(), {}
        ear = Ear(engine, "call")
        for number in range(1200):
            list(ear.hear([SILENT_FRAME], [SILENT_FRAME])), list(ear.attend(listening=True))
            if engine.checks > len(waiting):
                waiting[number + delay_frames] = engine.ticket.replies.pop()
            if number in waiting:
                engine.ticket.replies.append(waiting[number])
        return engine.checks

    assert (checks(2), checks(50)) == (pytest.approx(16, abs=1), pytest.approx(8, abs=1))


def test_a_search_of_all_that_was_listened_to_names_the_same_sound_as_the_checks():
    ear = Ear(Engine(), "call")
    for listening in [False] * 30 + [True] * 50:
        list(ear.hear([SILENT_FRAME], [SILENT_FRAME])), list(ear.attend(listening))
    assert [(ear.last(own).opened, ear.last(own).start) for own in (0.5, 1, 1.06, 1.5)] == [
        (30, 4000),
        (30, 0),
        (30, 0),
        (5, 0),
    ]
