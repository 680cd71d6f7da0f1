"""What a caller gets at the first try, beside a search of the whole sound, in held-out surroundings.

The call's own ear and dialogue decide when the hum begins and ends. There is no SIP, and the engine answers at once.
"""

from collections import deque
from dataclasses import replace
from itertools import count

import numpy as np

from bench.common import is_right, percent, real_catalog, report
from bench.surroundings import PLAYED, chosen_hums
from dsp import RATE
from dsp.sound.phone_line import band_limit, over_line, rms
from ivr.audio import FRAME_SECONDS, SILENT_FRAME, as_frames, to_pcm
from ivr.dialogue.conversation import Conversation, Event, Found, Script, Search, Senses, Tick
from ivr.dialogue.listening import Heard, listen
from ivr.engine.hearings import Hearings
from ivr.messages import Hear, Job, Reply, Work
from ivr.worker.ear import Ear
from ivr.worker.engine_client import Ticket
from midi_library.answer import Answer
from midi_library.catalog import Catalog
from scripts.training.corpus import Take, arguments
from scripts.training.surroundings import Surroundings

THINKING_SECONDS, AFTER_SECONDS = (0.2, 3.0), 4
CONDITIONS = (
    ("quiet", np.inf),
    ("places", 5),
    ("talk", 10),
    ("music", 10),
)  # and the decibels by which the hum is louder


class InstantEngine:
    def __init__(self) -> None:
        self.hearings = Hearings()

    def submit(self, call_id: str, work: Work) -> Ticket:
        assert isinstance(work, Hear)
        return Ticket(Job(0, call_id, work), 0, deque([Reply(0, self.hearings.when_sung(call_id, work.sound))]))

    def cancel(self, ticket: Ticket) -> None:
        """Every job is over by now."""


def first_try(catalog: Catalog, samples: np.ndarray) -> Answer | None:
    engine, senses, heard = InstantEngine(), Senses(), list[Heard]()

    def script() -> Script[None]:
        heard.append((yield from listen(senses, "")))

    ear, conversation, frames = Ear(engine, ""), Conversation(script(), senses), iter(as_frames(to_pcm(samples)))
    clock = count(FRAME_SECONDS, FRAME_SECONDS)
    while not heard:
        sounds = ear.hear([next(frames, SILENT_FRAME)], [SILENT_FRAME])
        now, events = next(clock), deque[Event]([Tick(), *sounds, *ear.attend(senses.listening)])
        while events:
            for action in conversation.handle(events.popleft(), now):
                if isinstance(action, Search):
                    query = replace(engine.hearings.query("", ear.last(action.seconds)), goes_on=action.goes_on)
                    events.append(Found(catalog.search(query, 5)))
    return heard[0].answer


def is_played(take: Take, answer: Answer | None) -> bool:
    return answer is not None and answer.status in PLAYED and is_right(take, answer.hits[0].source)


def main() -> None:
    args, rng = arguments(__doc__).parse_args(), np.random.default_rng(0)
    catalog, around = real_catalog(args.data, args.work, "small"), Surroundings(args.data, args.work, "report")
    for kind, decibels in CONDITIONS:
        rows = []
        for take, hum in chosen_hums(args.data):
            sound = np.pad(hum, (int(rng.uniform(*THINKING_SECONDS) * RATE), AFTER_SECONDS * RATE))
            if kind != "quiet":
                sound += around.piece(kind, len(sound), rng) * rms(band_limit(hum)) * 10 ** (-decibels / 20)
            sound = over_line(sound, "landline", rng)
            rows.append([is_played(take, answer) for answer in (first_try(catalog, sound), catalog.search(sound, 1))])
        call, whole = map(percent, np.transpose(rows))
        report(kind, hums=len(rows), played_in_a_call=call, played_from_the_whole_sound=whole)


if __name__ == "__main__":
    main()
