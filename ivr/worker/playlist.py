"""Feeds a call's sounds to its wire in order, some from memory and some as the engine makes them."""

from collections import deque
from collections.abc import Mapping, Sequence

from ivr.audio import FRAME_BYTES, FRAME_SECONDS, Wire, as_frames
from ivr.dialogue.conversation import Failed, Music, Played, Sound
from ivr.worker.engine_client import Jobs, Ticket


class Playlist:
    def __init__(self, wire: Wire, jobs: Jobs, prompts: Mapping[str, bytes], call_id: str) -> None:
        self._wire, self._jobs, self._prompts, self._call_id = wire, jobs, prompts, call_id
        self._queue: deque[bytes | Ticket] = deque()
        self._remainder = b""
        self._playing = False
        self.is_prompt = True  # whether the latest list was of fixed prompts alone
        self.music_began: float | None = None  # when the caller first heard a song of the latest list

    def play(self, sounds: Sequence[Sound]) -> None:
        self.stop()
        self._queue += (self._prompts[s] if isinstance(s, str) else self._jobs.submit(self._call_id, s) for s in sounds)
        self._playing, self.music_began = True, None
        self.is_prompt = all(isinstance(sound, str) for sound in sounds)

    def stop(self) -> None:
        for entry in self._queue:
            if isinstance(entry, Ticket):
                self._jobs.cancel(entry)
        self._queue.clear()
        self._wire.outgoing.clear()
        self._remainder, self._playing = b"", False

    def advance(self, now: float) -> Played | Failed | None:
        while self._queue:
            entry = self._queue[0]
            if isinstance(entry, bytes):
                sound, finished = entry, True
            elif not entry.replies:
                return None
            else:
                _, content, finished, failed = entry.replies.popleft()
                if failed:
                    self.stop()
                    return Failed()
                sound = content if isinstance(content, bytes) else b""
                if isinstance(entry.job.work, Music) and self.music_began is None:
                    self.music_began = now + len(self._wire.outgoing) * FRAME_SECONDS
            sound = self._remainder + sound
            whole = len(sound) if finished else len(sound) - len(sound) % FRAME_BYTES
            self._wire.outgoing += as_frames(sound[:whole])
            self._remainder = sound[whole:]
            if finished:
                self._queue.popleft()
        if self._playing and not self._wire.outgoing:
            self._playing = False
            return Played()
        return None
