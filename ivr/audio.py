"""Sound as a call carries it: 20 ms frames of 16-bit samples, queued between the media clock and the call."""

import time
from collections import deque

import numpy as np

from dsp import RATE

FRAME_SECONDS = 0.02
FRAME_BYTES = 2 * int(RATE * FRAME_SECONDS)
SILENT_FRAME = bytes(FRAME_BYTES)
LATE_SECONDS = 0.06  # three frames' time between two frames is more than a caller's jitter buffer hides
MOST_WAITING_FRAMES = 500


class Wire:
    """The media clock's thread calls `receive` and `next_frame`, which only copy. All else is the main loop's."""

    def __init__(self) -> None:
        self.incoming: deque[tuple[bytes, bytes]] = deque(maxlen=MOST_WAITING_FRAMES)  # heard, and sent then
        self.outgoing: deque[bytes] = deque()
        self.paused = False
        self.frames = self.late_frames = 0
        self._last_frame_at, self._sent = 0.0, SILENT_FRAME

    def reset(self) -> None:
        self.incoming.clear()
        self.outgoing.clear()
        self.paused, self._last_frame_at = False, 0.0

    def receive(self, frame: bytes) -> None:
        heard = frame if len(frame) == FRAME_BYTES else SILENT_FRAME  # a gap is part of the rhythm
        self.incoming.append((heard, self._sent))

    def next_frame(self) -> bytes:
        now, before = time.monotonic(), self._last_frame_at
        self._last_frame_at = 0.0 if self.paused else now
        self.frames += 1
        self.late_frames += before > 0 and now - before > LATE_SECONDS
        try:
            self._sent = SILENT_FRAME if self.paused else self.outgoing.popleft()
        except IndexError:
            self._sent = SILENT_FRAME
        return self._sent


def to_pcm(samples: np.ndarray) -> bytes:
    return (np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes()


def from_pcm(data: bytes) -> np.ndarray:
    return np.frombuffer(data, "<i2").astype(np.float32) / np.float32(32768)


def as_frames(data: bytes) -> list[bytes]:
    return [data[n : n + FRAME_BYTES].ljust(FRAME_BYTES, b"\0") for n in range(0, len(data), FRAME_BYTES)]
