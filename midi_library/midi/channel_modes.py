"""Messages that change what a channel's notes mean: drum modes, registered parameters, and tuning."""

import numpy as np

from midi_library.midi import smf

DRUM_CHANNEL = 9
BANK, DATA_ENTRY, OTHER_PARAMETER, PARAMETER_LOW, PARAMETER_HIGH = 0, 6, 99, 100, 101
BEND_RANGE, COARSE_TUNING, MPE_ZONE = [0, 0], [2, 0], [6, 0]


def drum_channels(midi: smf.MidiFile, sysex: np.ndarray, controls: np.ndarray, notes: np.ndarray) -> frozenset[int]:
    """Channel 10, as changed by Roland GS part modes and by Yamaha XG or General MIDI 2 drum banks."""
    changes: list[tuple[int, int, bool]] = []
    makers = set()
    for event in sysex:
        message = midi.payload(event)
        makers.add(message[:1])
        if len(message) >= 8 and (message[0], message[2:5], message[5] >> 4, message[6]) == (0x41, b"B\x12@", 1, 0x15):
            part = message[5] & 15
            changes.append((event["tick"], DRUM_CHANNEL if part == 0 else part - (part <= 9), message[7] > 0))
        elif len(message) >= 7 and (message[0], message[2:4], message[5]) == (0x43, b"L\x08", 7) and message[4] < 16:
            changes.append((event["tick"], message[4], message[6] > 0))
    drum_banks = (120, 126, 127) if b"\x43" in makers else (120,)  # to other makers, 127 is a bank of instruments
    banks = controls[(controls["status"] >> 4 == smf.CONTROL >> 4) & (controls["first"] == BANK)]
    for event in banks[np.isin(banks["second"], (*drum_banks, 121))]:
        changes.append((event["tick"], int(event["status"] & 15), event["second"] != 121))

    drums = {DRUM_CHANNEL}
    for channel in {channel for _, channel, _ in changes}:
        ticks = notes["tick"][notes["channel"] == channel]
        middle = ticks[len(ticks) // 2] if len(ticks) else 0
        modes = [(tick, mode) for tick, changed, mode in changes if changed == channel and tick <= middle]
        if modes:
            (drums.add if max(reversed(modes), key=lambda mode: mode[0])[1] else drums.discard)(channel)
    return frozenset(drums)


def apply_coarse_tuning(
    midi: smf.MidiFile, sysex: np.ndarray, controls: np.ndarray, notes: np.ndarray, drums: frozenset[int]
) -> np.ndarray:
    """Move the notes to the pitches at which they sound. Returns the controls without those that are now spent."""
    messages = ((int(event["tick"]), midi.payload(event)) for event in sysex[sysex["size"] == 7])
    master = sorted((tick, data[5]) for tick, data in messages if (data[0], data[2:4]) == (0x7F, b"\4\4"))
    _shift(notes, ~np.isin(notes["channel"], list(drums)), master)

    tunings = parameter_settings(controls, COARSE_TUNING)
    for channel in tunings.keys() - drums:
        _shift(notes, notes["channel"] == channel, [setting[1:] for setting in tunings[channel]])
    return np.delete(controls, [n for settings in tunings.values() for n, *_ in settings])


def note_channels(controls: np.ndarray) -> frozenset[int]:
    """Those that MIDI Polyphonic Expression hands out one to a note, if the file declares it."""
    zones = parameter_settings(controls, MPE_ZONE)
    lower, upper = (min(15, zones[master][-1][2]) if master in zones else 0 for master in (0, 15))
    return frozenset([*range(1, 1 + lower), *range(15 - upper, 15)])


def parameter_settings(controls: np.ndarray, parameter: list[int]) -> dict[int, list[tuple[int, int, int]]]:
    """For each channel, where a registered parameter is set: (index into `controls`, tick, value)."""
    about_parameters = np.isin(controls["first"], (DATA_ENTRY, OTHER_PARAMETER, PARAMETER_LOW, PARAMETER_HIGH))
    relevant = np.flatnonzero(about_parameters & (controls["status"] & 0xF0 == smf.CONTROL))
    chosen = [[127, 127] for _ in range(16)]
    settings: dict[int, list[tuple[int, int, int]]] = {}
    for n, (tick, *_, status, number, value) in zip(relevant.tolist(), controls[relevant].tolist(), strict=True):
        if number == OTHER_PARAMETER:
            chosen[status & 15] = [127, 127]
        elif number != DATA_ENTRY:
            chosen[status & 15][number - PARAMETER_LOW] = value
        elif chosen[status & 15] == parameter:
            settings.setdefault(status & 15, []).append((n, tick, value))
    return settings


def _shift(notes: np.ndarray, chosen: np.ndarray, settings: list[tuple[int, int]]) -> None:
    """Each setting is (tick, value), where 64 is in tune. Past two octaves it is taken for a mistake."""
    if settings:
        ticks, values = np.array([(-1, 64), *settings]).T
        semitones = values[np.searchsorted(ticks, notes["tick"], side="right") - 1] - 64
        notes["pitch"] = np.clip(notes["pitch"] + semitones * chosen * (np.abs(semitones) <= 24), 0, 127)
