import contextlib
import io
import tarfile

import mido
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from midi_library import limits
from midi_library.errors import RefusedError
from midi_library.midi import smf
from midi_library.midi.score import read_score
from midi_library.reading.paths import Place
from midi_library.reading.reader import read_song
from tests.support import DATA, END, midi, needs_data, raw_meta, raw_midi, raw_notes

TUNE = [60, 62, 64, 64, 67, 65, 62, 59, 60, 72]
PLAIN = raw_midi(raw_notes(TUNE) + END)
seven_bits, ticks, channels = st.integers(0, 127), st.integers(0, 2**21), st.integers(0, 15)
messages = st.one_of(
    st.builds(
        mido.Message,
        st.sampled_from(["note_on", "note_off"]),
        channel=channels,
        note=seven_bits,
        velocity=seven_bits,
        time=ticks,
    ),
    st.builds(
        mido.Message, st.just("control_change"), channel=channels, control=seven_bits, value=seven_bits, time=ticks
    ),
    st.builds(mido.Message, st.just("program_change"), channel=channels, program=seven_bits, time=ticks),
    st.builds(mido.Message, st.just("pitchwheel"), channel=channels, pitch=st.integers(-8192, 8191), time=ticks),
    st.builds(mido.Message, st.just("sysex"), data=st.lists(seven_bits, max_size=200), time=ticks),
    st.builds(mido.MetaMessage, st.just("text"), text=st.sampled_from(["", "MTrk", "x" * 300]), time=ticks),
    st.builds(mido.MetaMessage, st.just("set_tempo"), tempo=st.integers(0, 2**24 - 1), time=ticks),
)


def assert_agrees_with_mido(data):
    theirs, ours = mido.MidiFile(file=io.BytesIO(data), clip=True), smf.read_midi(data)
    for number, track in enumerate(theirs.tracks):
        events, tick = ours.events[ours.events["track"] == number].tolist(), 0
        assert len(events) == len(track)
        for (own_tick, _, offset, size, status, first, second), message in zip(events, track, strict=True):
            tick += message.time
            assert own_tick == tick
            if message.type == "sysex":
                payload = data[offset : offset + size].removeprefix(b"\xf0").removesuffix(b"\xf7")
                assert [min(byte, 127) for byte in payload] == list(message.data)
            elif message.is_meta:
                assert (status, first) == tuple(message.bytes()[:2])
            else:
                assert [status, first, second][: len(message.bytes())] == message.bytes()


@given(st.lists(st.lists(messages, max_size=12), min_size=1, max_size=3))
def test_agrees_with_mido_on_whatever_mido_writes(tracks):
    assert_agrees_with_mido(midi(*map(mido.MidiTrack, tracks)))


@needs_data
def test_agrees_with_mido_on_real_files():
    files = [path.read_bytes() for path in sorted((DATA / "midi-conformance").glob("*.mid"))]
    with tarfile.open(DATA / "choruses.tar.xz") as archive:
        files += [archive.extractfile(member).read() for member in archive if member.name.endswith(".mid")][:25]
    compared = 0
    for data in files:
        with contextlib.suppress(OSError, EOFError, ValueError, mido.KeySignatureError):
            assert_agrees_with_mido(data)
            compared += 1
    assert compared > 80


@needs_data
def test_every_conformance_file_that_plays_a_scale_gives_that_scale():
    scales = 0
    for path in (DATA / "midi-conformance").glob("*.mid"):
        # The velocity file repeats middle C, whatever its text says.
        if b"must hear a C-Major scale" in (data := path.read_bytes()) and "velocity" not in path.name:
            scales += 1
            assert read_score(data).notes["pitch"].tolist() == [60, 62, 64, 65, 67, 69, 71, 72], path.name
    assert scales >= 20


@settings(max_examples=400)
@given(
    st.lists(st.tuples(st.integers(0, 200), st.binary(max_size=4), st.integers(0, 3)), max_size=5), st.integers(14, 200)
)
def test_damage_gives_a_song_or_a_refusal(changes, length):
    data = bytearray(
        raw_midi(raw_meta(0x51, b"\7\0\0") + raw_notes(TUNE) + END, raw_meta(3, b"x") + raw_notes(TUNE, 1) + END)
    )
    for place, new, lost in changes:
        data[place : place + lost] = new
    with contextlib.suppress(RefusedError):
        melody = read_song(bytes(data[:length])).melody
        assert len(melody) > 0
        assert (melody["seconds"] >= 0).all()


def with_length(track, error):
    return b"MTrk" + (len(track) + error).to_bytes(4, "big") + track


ODD = {
    "in a RIFF wrapper": b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + PLAIN + b"LIST\4\0\0\0INFO",
    "padded": PLAIN + b"\x1a" * 77,
    "a longer header": b"MThd\0\0\0\x08" + PLAIN[8:14] + b"\0\0" + PLAIN[14:],
    "no tracks declared": raw_midi(raw_notes(TUNE) + END, declared=0),
    "too few tracks declared": raw_midi(END, raw_notes(TUNE) + END, declared=1),
    "a length too short": PLAIN[:14] + with_length(raw_notes(TUNE) + END, -30),
    "a length of zero": PLAIN[:14] + with_length(raw_notes(TUNE) + END, -84),
    "a length that swallows the next track": PLAIN[:14] + with_length(END, len(PLAIN) - 14) + PLAIN[14:],
    "junk between tracks": raw_midi(END) + b"\0\0junk" + PLAIN[14:],
    "no end": raw_midi(raw_notes(TUNE)),
    "real-time bytes": raw_midi(b"\0\xf8\0\xf2\1\2" + raw_notes(TUNE) + END),
    "running status over a text": raw_midi(
        b"\0\x90\x3c\0" + b"".join(raw_meta(1, b"a") + bytes([0, p, 80, 100, p, 0]) for p in TUNE)
    ),
    "tracks in turn": raw_midi(raw_notes(TUNE[:4]) + END, raw_notes(TUNE[4:]) + END, layout=2),
    "SMPTE time": raw_midi(raw_notes(TUNE) + END, division=(256 - 25) << 8 | 8),
    "a tempo of zero": raw_midi(raw_meta(0x51, bytes(3)) + raw_notes(TUNE) + END),
    "a stray note days later": raw_midi(raw_notes(TUNE) + b"\xff\xff\xff\x7f\x90\x30\x40" + END),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_files_read_like_the_plain_one(name):
    notes = read_score(ODD[name]).notes
    assert notes["pitch"].tolist() == TUNE
    assert notes["start"] == pytest.approx([0.5 * n for n in range(10)])
    assert notes["end"] == pytest.approx(notes["start"] + 0.5)


def test_an_overlap_or_a_lost_note_off_does_not_shift_later_notes():
    on, off = b"\x90\x3c\x50", b"\x80\x3c\0"
    overlapping = read_score(
        raw_midi(b"\0" + on + b"\x64" + on + b"\x05" + off + b"\x5f" + on + b"\x05" + off + b"\x5f" + off)
    )
    assert overlapping.notes["end"] == pytest.approx([0.5, 1, 1.5])
    lost = read_score(raw_midi(b"\0" + on + b"\x64" + on + b"\x32" + off + b"\x32" + on + b"\x32" + off))
    assert lost.notes["end"] == pytest.approx([0.5, 0.75, 1.25])


@pytest.mark.parametrize(
    ("setup", "drums"),
    [
        ("", {9}),
        ("00f00a4110421240121502177f", {1, 9}),
        ("00f00a41104212401015001bf7", set()),
        ("00f00843104c00007e00f700b1007f", {1, 9}),
        ("00b1007f", {9}),
        ("00b10078", {1, 9}),
        ("00b90079", set()),
    ],
)
def test_drums_by_each_makers_rule(setup, drums):
    assert read_score(raw_midi(bytes.fromhex(setup) + raw_notes(TUNE, 1) + END)).drum_channels == drums


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "empty"),
        (b"<html>", "not a MIDI"),
        (raw_midi(END), "no notes"),
        (raw_midi(raw_notes(TUNE, 9)), "only drums"),
        (raw_midi(raw_notes(TUNE), division=0), "time base"),
        (raw_midi(raw_notes(TUNE * 40), division=1), "hours"),
        (raw_midi(b"\0\xc0\0" + bytes(2 * limits.EVENTS)), "events"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_song_is_refused_with_its_reason(data, reason):
    with pytest.raises(RefusedError, match=reason):
        read_song(data, Place("a.mid"))
