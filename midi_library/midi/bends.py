"""Notes that are played with the pitch wheel."""

import numpy as np

from dsp.kernel import kernel
from midi_library.midi import smf
from midi_library.midi.channel_modes import BEND_RANGE, parameter_settings
from midi_library.midi.score import Score

USUAL_RANGE, MPE_RANGE = 2, 48  # semitones
RESTING_SECONDS = 0.11  # the wheel must rest on a pitch this long to make a note; shorter turns scoops into notes
RESTING_SEMITONES, HOLDING_SEMITONES = 0.3, 0.6  # how near it must come, and how far it may then waver


def as_bent(line: np.ndarray, score: Score) -> np.ndarray:
    """The line as it sounds: a note for each pitch on which the wheel rests."""
    wheel = score.controls[score.controls["status"] & 0xF0 == smf.BEND]
    if not np.isin(wheel["status"] & 15, line["channel"]).any():
        return line
    ranges, pieces = parameter_settings(score.controls, BEND_RANGE), []
    for channel in np.unique(line["channel"]).tolist():
        moves = wheel[wheel["status"] & 15 == channel]
        usual = MPE_RANGE if channel in score.note_channels else USUAL_RANGE
        ticks, sizes = np.array([(-1, usual), *((tick, size) for _, tick, size in ranges.get(channel, []))]).T
        reach = sizes[np.searchsorted(ticks, moves["tick"], side="right") - 1]
        semitones = ((moves["second"].astype(int) << 7 | moves["first"]) - 8192) / 8192 * reach
        seconds = score.tempo.seconds_at(moves["tick"])
        is_stepped = bool(
            len(moves) > 8 and np.mean(np.diff(seconds) >= RESTING_SECONDS) > 0.7 and np.mean(semitones != 0) > 0.3
        )
        pieces.append(
            _split(
                line[line["channel"] == channel], np.ascontiguousarray(moves["tick"]), seconds, semitones, is_stepped
            )
        )
    bent = np.concatenate(pieces, dtype=line.dtype)
    return bent[np.argsort(bent["start"], kind="stable")]


@kernel()
def _split(
    notes: np.ndarray, ticks: np.ndarray, seconds: np.ndarray, semitones: np.ndarray, is_stepped: bool
) -> np.ndarray:
    """A wheel that `is_stepped` is set once for each note, so that the same setting again is a repeated note."""
    bent, count = np.empty(len(notes) + len(ticks), notes.dtype), 0
    for note in notes:
        first, n = count, np.searchsorted(seconds, note["start"], side="right") - 1
        least = min(RESTING_SECONDS, 0.6 * (note["end"] - note["start"]))
        bent[count], count = note, count + 1
        is_settled = False
        while n < len(seconds) and (n < 0 or seconds[n] < note["end"]):
            arrival, step = n, round(semitones[n]) if n >= 0 else 0
            n += 1
            if arrival >= 0 and abs(semitones[arrival] - step) > RESTING_SEMITONES:
                continue
            while n < len(seconds) and seconds[n] < note["end"] and abs(semitones[n] - step) <= HOLDING_SEMITONES:
                if is_stepped and semitones[n] == semitones[max(0, arrival)]:
                    break
                n += 1
            start = max(note["start"], seconds[arrival]) if arrival >= 0 else note["start"]
            end = min(note["end"], seconds[n]) if n < len(seconds) else note["end"]
            pitch = min(127, max(0, np.int64(note["pitch"]) + step))
            if end - start < least or is_settled and pitch == bent[count - 1]["pitch"] and not is_stepped:
                continue
            if is_settled:
                bent[count], bent[count - 1]["end"] = bent[first], start
                bent[count]["start"], bent[count]["end"], bent[count]["tick"] = start, note["end"], ticks[arrival]
                count += 1
            bent[count - 1]["pitch"], is_settled = pitch, True
    return bent[:count]
