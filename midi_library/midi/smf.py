"""A tolerant reader of Standard MIDI Files: bytes in, one table of events out.

It reads what desktop players play: wrapped files, wrong lengths and counts, missing ends, running status across
meta events, data bytes above 127. On files that mido reads, the two agree on every event and tick.
"""

import struct
from dataclasses import dataclass

import numpy as np

from dsp.kernel import kernel
from midi_library import limits
from midi_library.errors import RefusedError

NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, BEND, SYSEX, ESCAPE, META = 0x80, 0x90, 0xB0, 0xC0, 0xE0, 0xF0, 0xF7, 0xFF
TEXT, TRACK_NAME, INSTRUMENT_NAME, LYRIC, TEMPO = 0x01, 0x03, 0x04, 0x05, 0x51
HEADER_WITHIN_BYTES = 4096  # room for RIFF, MacBinary and mail wrappers
LONGEST_DELTA = 1 << 32

# A meta event has its type in `first`. Its payload, like a system-exclusive one, is `size` bytes at `offset`.
EVENT = np.dtype(
    [("tick", "i8"), ("track", "i4"), ("offset", "i4"), ("size", "i4"), ("status", "u1"), ("first", "u1"),
     ("second", "u1")],
    align=True,
)  # fmt: skip


@dataclass(frozen=True)
class MidiFile:
    data: bytes
    layout: int  # 0: one track; 1: tracks that play together; 2: tracks that play in turn
    division: int  # ticks a beat, or an SMPTE rate when the top bit is set
    events: np.ndarray  # `EVENT`, track after track
    warnings: tuple[str, ...]

    def payload(self, event: np.void) -> bytes:
        return self.data[event["offset"] : event["offset"] + event["size"]]


def find_header(data: bytes) -> int:
    """Where the MIDI header starts, or -1."""
    return data.find(b"MThd\0\0\0", 0, HEADER_WITHIN_BYTES)


def read_midi(data: bytes) -> MidiFile:
    start = find_header(data)
    if start < 0 or len(data) < start + 14:
        raise RefusedError("not a MIDI file, or only the start of one")
    layout, declared, division = struct.unpack_from(">HHH", data, start + 8)
    if division & (0xFF if division & 0x8000 else 0x7FFF) == 0:
        raise RefusedError("the header gives no time base; save the song again from a sequencer")

    bounds, lengths_agree = _track_bounds(data, start + 14)
    events = np.empty(min(len(data) // 2, limits.EVENTS + 1), EVENT)
    count, damaged = _read_tracks(np.frombuffer(data, np.uint8), np.array(bounds, np.int64).reshape(-1, 2), events)
    if count > limits.EVENTS:
        raise RefusedError(f"more than {limits.EVENTS:,} events; split the song or thin its controllers")
    faults = {
        f"the header promises {declared} tracks and the file has {len(bounds)}": declared != len(bounds),
        "a track's stated length is wrong": not lengths_agree,
        "a track is damaged or cut short; kept what could be read": damaged,
    }
    return MidiFile(data, layout, division, events[:count], tuple(fault for fault in faults if faults[fault]))


def _track_bounds(data: bytes, position: int) -> tuple[list[tuple[int, int]], bool]:
    """Where each track's events lie. A stated length is believed when a chunk or the file's end follows it."""
    bounds: list[tuple[int, int]] = []
    lengths_agree = True
    while 0 <= (position := data.find(b"MTrk", position)) <= len(data) - 8 and len(bounds) <= 0xFFFF:
        start = position + 8
        end = start + int.from_bytes(data[position + 4 : start], "big")
        if end != len(data) and data[end : end + 4] != b"MTrk" or data.find(b"\xff\x2f\0MTrk", start, end) >= 0:
            following = data.find(b"MTrk", start)
            limit = len(data) if following < 0 else following
            if end > limit or data[end - 3 : end] != b"\xff\x2f\0":
                closing = data.find(b"\xff\x2f\0", start, limit)
                end, lengths_agree = limit if closing < 0 else closing + 3, False
        bounds.append((start, end))
        position = end
    return bounds, lengths_agree


@kernel()
def _read_number(data: np.ndarray, position: int, end: int) -> tuple[int, int]:
    """A variable-length quantity and the position after it."""
    value = 0
    while position < end:
        byte = int(data[position])
        position += 1
        value = min(value << 7 | byte & 0x7F, LONGEST_DELTA)
        if byte < 0x80:
            return value, position
    return value, end + 1


@kernel()
def _data_bytes(status: int) -> int:
    if status >= SYSEX:
        return 2 if status == 0xF2 else 1 if status in (0xF1, 0xF3) else 0
    return 1 if PROGRAM <= status < BEND else 2


@kernel()
def _read_tracks(data: np.ndarray, bounds: np.ndarray, events: np.ndarray) -> tuple[int, bool]:
    """Fill `events`. Returns how many there are, and whether any bytes made no sense."""
    count, damaged = 0, False
    for track in range(len(bounds)):
        position, end, tick, running = int(bounds[track, 0]), int(bounds[track, 1]), 0, 0
        while position < end and count < len(events):
            delta, position = _read_number(data, position, end)
            if position >= end:
                damaged = True
                break
            tick += delta
            status, first, second, size = int(data[position]), 0, 0, 0
            if status < 0x80 and running:
                status = running
            else:
                position += 1
            if status < 0x80:
                damaged = True
                continue

            if status in (META, SYSEX, ESCAPE):
                if status == META and position < end:
                    first, position = int(data[position]), position + 1
                size, position = _read_number(data, position, end)
            else:
                running = status if status < SYSEX else running
                length = _data_bytes(status)
                if length and position + length <= end:
                    first = min(int(data[position]), 127)
                    second = min(int(data[position + 1]), 127) if length == 2 else 0
                position += length
            if position + size > end:
                damaged = True
                break

            event = events[count]
            event["tick"], event["track"], event["offset"], event["size"] = tick, track, position, size
            event["status"], event["first"], event["second"] = status, first, second
            count, position = count + 1, position + size
    return count, damaged
