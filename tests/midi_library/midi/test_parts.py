"""Tunes that are not written as plain notes on one channel."""

import mido
import pytest

from midi_library.reading.reader import read_song
from tests.support import invented_tune, midi, part

TUNE = invented_tune(3, 48)
PITCHES = [pitch for pitch, _ in TUNE]


def first_line(*tracks):
    melody = read_song(midi(*tracks)).melody
    return melody["pitch"][melody["line"] == 0].tolist()


def parameter(number, value, channel=0):
    pairs = (101, 0), (100, number), (6, value)
    return [mido.Message("control_change", channel=channel, control=c, value=v) for c, v in pairs]


def wheel(semitones, reach, time=0, channel=0):
    return mido.Message("pitchwheel", channel=channel, pitch=round(semitones / reach * 8191), time=time)


@pytest.mark.parametrize("reach", [12, 24])
@pytest.mark.parametrize("glide", [False, True])
def test_a_tune_in_the_pitch_wheel(reach, glide):
    steps, track, before = [0, 2, 4, 5, 7, 4, -1, 0, -5, 2], [*parameter(0, reach), mido.Message("note_on", note=64)], 0
    for step in steps:
        track += [wheel(before + (step - before) * share / 6, reach, 8) for share in range(1, 7) if glide]
        track += [wheel(step, reach), wheel(step + 0.25, reach, 150), wheel(step, reach, 150)]
        before = step
    assert first_line(mido.MidiTrack([*track, mido.Message("note_off", note=64)])) == [64 + step for step in steps]


def test_a_wheel_that_is_set_once_for_each_note_repeats_notes_too():
    steps = [0, 0, 7, 7, 9, 9, 7, 5, 5, 4, 4, 2]
    track = [
        *parameter(0, 12),
        mido.Message("note_on", note=60),
        *(wheel(s, 12, 400 * (n > 0)) for n, s in enumerate(steps)),
    ]
    assert first_line(mido.MidiTrack([*track, mido.Message("note_off", note=60, time=400)])) == [60 + s for s in steps]


def test_a_scoop_into_a_note_is_no_note():
    track = mido.MidiTrack()
    for pitch in PITCHES:
        track += [wheel(-2, 2), mido.Message("note_on", note=pitch), wheel(-1, 2, 40), wheel(0, 2, 40)]
        track.append(mido.Message("note_off", note=pitch, time=400))
    assert first_line(track) == PITCHES


@pytest.mark.parametrize(("channels", "declared"), [(range(1, 3), False), (range(1, 9), False), (range(1, 16), True)])
def test_a_tune_that_rotates_over_channels(channels, declared):
    track = mido.MidiTrack(parameter(6, 15) if declared else [])
    for n, (pitch, beats) in enumerate(TUNE):
        own = {"channel": channels[n % len(channels)], "note": pitch}
        track += [mido.Message("note_on", **own), mido.Message("note_off", time=int(480 * beats), **own)]
    assert first_line(track, part([([36, 43], 4)] * 8)) == PITCHES


def test_an_echo_on_another_channel_is_not_part_of_the_tune():
    short = [step for pitch in PITCHES for step in ((pitch, 0.5), (None, 0.5))]
    assert first_line(part(short, 0, 73), part(short, 1, 73, velocity=40, delay=0.5)) == PITCHES


@pytest.mark.parametrize("program", [0, 19, 52])
@pytest.mark.parametrize(("named", "voice"), [(None, 0), ("Melody", 2)])
def test_a_hymns_tune_is_the_soprano_unless_it_says_otherwise(program, named, voice):
    voices = [
        [(pitch + shift, beats) for (pitch, _), (_, beats) in zip(invented_tune(seed, 48), TUNE, strict=True)]
        for seed, shift in enumerate((12, 2, -5, -17))
    ]
    tracks = [part(own, 3 - n, program, named if n == voice else None) for n, own in enumerate(voices)]
    assert first_line(*tracks[::-1]) == [pitch for pitch, _ in voices[voice]]


def test_a_tune_with_bent_ornaments_is_searched_both_as_it_sounds_and_as_written():
    track = []
    for n, pitch in enumerate(PITCHES):
        track += [
            mido.Message("pitchwheel", pitch=8191 * (n % 6 == 0)),
            mido.Message("note_on", note=pitch, velocity=80),
            mido.Message("note_off", note=pitch, time=480),
        ]
    melody = read_song(midi(track)).melody
    assert [melody["pitch"][melody["line"] == n].tolist() for n in (0, 1)] == [
        [pitch + 2 * (n % 6 == 0) for n, pitch in enumerate(PITCHES)],
        PITCHES,
    ]
