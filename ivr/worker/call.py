"""One answered call: joins its dialogue to its sound, its keys and the engine, and keeps its record. No SIP here."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from dsp import RATE
from ivr import logs
from ivr.audio import SILENT_FRAME, Wire
from ivr.dialogue import conversation
from ivr.dialogue.classic import classic_dialogue
from ivr.dialogue.conversation import Action, Conversation, Event, Failed, Found, Key, Senses, Tick
from ivr.dialogue.guided import guided_dialogue
from ivr.messages import Find, Listened
from ivr.records.call_log import MOST_ATTEMPTS, Attempt, CallRecord
from ivr.settings import Settings
from ivr.worker.ear import Ear
from ivr.worker.engine_client import Jobs, Ticket
from ivr.worker.playlist import Playlist
from midi_library.answer import Answer

SETTLE_SECONDS = 0.3  # for the caller's sound to open before the first prompt
PARTING_SECONDS = 0.3  # for the last sound to leave the caller's jitter buffer
SAME_PRESS_SECONDS = 0.4  # some gateways send one press both as an event and as a tone


class Call:
    def __init__(
        self, record: CallRecord, wire: Wire, jobs: Jobs, prompts: Mapping[str, bytes], settings: Settings, now: float
    ) -> None:
        self.record = record
        self.hums: list[bytes] = []  # only if the operator keeps them
        self._wire, self._jobs, self._settings = wire, jobs, settings
        self._playlist = Playlist(wire, jobs, prompts, record.call_id)
        senses, dialogue = Senses(), classic_dialogue if settings.dialogue.classic else guided_dialogue
        self._conversation = Conversation(dialogue(senses, settings.hums.keep), senses)
        self._ear = Ear(jobs, record.call_id)
        self._events: deque[Event] = deque()
        self._search: Ticket | None = None
        self._searched: Listened | None = None
        self._last_try: Listened | None = None
        self._last_press = ("", False, 0.0)
        self._answered = self._polled = self._last_active = now
        self._clock = -SETTLE_SECONDS  # runs only while sound flows both ways
        self._hum_ended: float | None = None
        self._hang_up_at: float | None = None

    def press(self, digit: str, now: float, *, in_band: bool = False) -> None:
        before, was_in_band, when = self._last_press
        if not (digit == before and in_band != was_in_band and now - when < SAME_PRESS_SECONDS):
            self._last_press = digit, in_band, now
            self._events.append(Key(digit))

    def poll(self, now: float, active: bool) -> str | None:
        """Move the call on; returns why it must end, if it must. `active` is false on hold and before media is up."""
        elapsed, self._polled, self._wire.paused = now - self._polled, now, not active
        if now - self._answered > self._settings.access.max_call_seconds:
            return "time_limit"
        if not active:
            self._wire.incoming.clear()
            return "hold_limit" if now - self._last_active > self._settings.access.max_hold_seconds else None
        self._last_active, self._clock = now, self._clock + elapsed
        self._hear(now)
        if self._clock < 0:
            return None
        self._handle(Tick())
        while self._events:
            self._handle(self._events.popleft())
        self._collect_search()  # last, since a key may have put another search in its place
        if event := self._playlist.advance(self._clock):
            self._handle(event)
        if self._hum_ended is not None and self._playlist.music_began is not None:
            wait_ms, self._hum_ended = round(1000 * (self._playlist.music_began - self._hum_ended)), None
            self.record = replace(self.record, wait_ms=wait_ms)
        return "service" if self._hang_up_at is not None and self._clock >= self._hang_up_at else None

    def finish(self, now: float, ended_by: str) -> CallRecord:
        self._drop_search()
        self._playlist.stop()
        outcome = "interrupted" if ended_by == "crash" else self.record.outcome
        return replace(self.record, outcome=outcome, seconds=round(now - self._answered, 2), ended_by=ended_by)

    def _hear(self, now: float) -> None:
        if pairs := [self._wire.incoming.popleft() for _ in range(len(self._wire.incoming))]:
            heard, sent = zip(*pairs, strict=True)
            if not self._playlist.is_prompt:  # only a prompt's echo can run into a hum
                sent = (SILENT_FRAME,) * len(sent)
            for event in self._ear.hear(heard, sent):
                if isinstance(event, Key):
                    self.press(event.digit, now, in_band=True)
                else:
                    self._events.append(event)
        self._events += self._ear.attend(self._conversation.senses.listening)

    def _collect_search(self) -> None:
        if self._search and self._search.replies:
            content, self._search = self._search.replies.popleft().content, None
            self._handle(Found(content) if isinstance(content, Answer) else Failed())

    def _drop_search(self) -> None:
        if self._search:
            self._jobs.cancel(self._search)
        self._search = None

    def _handle(self, event: Event) -> None:
        if isinstance(event, Failed):
            self.record = replace(self.record, outcome="error")
        for action in self._conversation.handle(event, self._clock):
            self._do(action)

    def _do(self, action: Action) -> None:
        match action:
            case conversation.Play(sounds):
                self._drop_search()
                self._last_try = self._searched
                self._playlist.play(sounds)
            case conversation.Search(seconds, with_last_try, goes_on):
                self._drop_search()
                self._searched = self._ear.last(seconds)
                find = Find(self._searched, self._last_try if with_last_try else None, goes_on)
                self._search = self._jobs.submit(self.record.call_id, find)
            case conversation.Conclude(answer, hum_ended):
                self._conclude(answer, hum_ended)
            case conversation.HangUp():
                self._hang_up_at = self._clock + PARTING_SECONDS

    def _conclude(self, answer: Answer, hum_ended: float) -> None:
        self.record = replace(self.record, attempts=self.record.attempts + 1)
        if answer.status in ("match", "unsure"):
            self.record, self._hum_ended = replace(self.record, outcome=answer.status, hits=answer.hits), hum_ended
        elif not self.record.hits:
            self.record = replace(self.record, outcome=answer.status)
        if self.record.attempts <= MOST_ATTEMPTS:
            hum = self._searched.wanted if self._searched else b""
            attempt = Attempt(answer.status, round(len(hum) / 2 / RATE, 1), answer.hits, answer.reason)
            self.record = replace(self.record, history=[*self.record.history, attempt])
            self.hums += [hum] * self._settings.hums.keep
        best = {"song": answer.hits[0].id, "score": answer.hits[0].score} if answer.hits else {}
        logs.info("answer", call_id=self.record.call_id, status=answer.status, **best, reason=answer.reason)
