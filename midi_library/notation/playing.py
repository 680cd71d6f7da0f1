"""Parses written music with music21, and plays it out as a MIDI file, repeats and all."""

import io
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import mido
from music21 import bar, converter, harmony, repeat, spanner
from music21.musicxml.xmlToM21 import MusicXMLImporter

from midi_library.errors import RefusedError
from midi_library.notation.repeats import MOST_TIMES, Signs, playing_order

BEAT_TICKS, VELOCITY = 480, 90
CHANNELS = [channel for channel in range(16) if channel != 9]
Event = tuple[int, int, Any]  # (tick, order within the tick, message)


def parse_abc(voices: list[str]) -> list[Any]:
    return [part for voice in voices for part in converter.parseData(voice, format="abc").parts]


def parse_musicxml(data: bytes) -> tuple[tuple[str, str | None], list[Any]]:
    """((title, composer), the parts at the pitch that they sound)."""
    root = ElementTree.fromstring(data.lstrip(b" \t\r\n"))
    if root.tag != "score-partwise":
        raise RefusedError("the score is not laid out part by part; export it again from a notation program")
    for sign in root.iterfind(".//repeat[@times]"):
        sign.set("times", str(min(int(sign.get("times", 2)), MOST_TIMES)))
    titles = "work/work-title", "movement-title", "credit[credit-type='title']/credit-words"
    title = next(filter(None, ((root.findtext(path) or "").strip() for path in titles)), "")
    score = MusicXMLImporter().xmlRootToScore(root)
    score.toSoundingPitch(inPlace=True)
    return (title, root.findtext("identification/creator[@type='composer']")), list(score.parts)


def as_midi(parts: list[Any], title: str) -> tuple[bytes, tuple[str, ...]]:
    """(the file, warnings). All parts follow the repeats of the first."""
    measures = [list(part.getElementsByClass("Measure")) for part in parts]
    order, warnings = _playing_order(parts[0], measures[0])
    order += range(len(measures[0]), max(map(len, measures)))
    lengths = [max(own[n].highestTime for own in measures if n < len(own)) for n in range(max(map(len, measures)))]
    tracks: list[list[Event]] = [[(0, 0, mido.MetaMessage("track_name", name=_as_bytes(title)))]]
    for number, (part, own) in enumerate(zip(parts, measures, strict=True)):
        played, beat = [], 0.0
        for n in order:
            played += [(beat + float(thing.offset), thing) for thing in own[n].flatten()] if n < len(own) else []
            beat += float(lengths[n])
        channel, program = CHANNELS[number % len(CHANNELS)], part.getInstrument().midiProgram or 0
        name = mido.MetaMessage("track_name", name=_as_bytes(part.partName or ""))
        tracks.append([(0, 0, name), (0, 0, mido.Message("program_change", channel=channel, program=program))])
        tracks[-1] += _notes(played, channel)
        tracks[0] += _tempos(played)
    midi = mido.MidiFile(ticks_per_beat=BEAT_TICKS)
    for events in tracks:
        track, now = midi.add_track(), 0
        for tick, _, message in sorted(events, key=lambda event: event[:2]):
            track.append(message.copy(time=tick - now))
            now = tick
    midi.save(file=(packed := io.BytesIO()))
    return packed.getvalue(), warnings


def _playing_order(part: Any, measures: list[Any]) -> tuple[list[int], tuple[str, ...]]:
    """music21 follows da capo and dal segno, but refuses loose repeat signs."""
    plain = list(playing_order([_signs_of(measure) for measure in measures]))
    if not part.recurse().getElementsByClass(repeat.RepeatExpressionCommand):
        return plain, ()
    try:
        places = {id(measure): n for n, measure in enumerate(measures)}
        played = repeat.Expander(part).process().getElementsByClass("Measure")
        return [places[id(own.derivation.rootDerivation or own)] for own in played], ()
    except repeat.ExpanderException:
        return plain, ("its da capo or dal segno could not be followed",)


def _signs_of(measure: Any) -> Signs:
    opening, closing = measure.leftBarline, measure.rightBarline
    return Signs(
        isinstance(opening, bar.Repeat) and opening.direction == "start",
        closing.times or 2 if isinstance(closing, bar.Repeat) and closing.direction == "end" else 0,
        [turn for bracket in measure.getSpannerSites([spanner.RepeatBracket]) for turn in bracket.numberRange],
    )


def _notes(played: list[tuple[float, Any]], channel: int) -> Iterator[Event]:
    """Tied notes are one. Chord names, grace notes and unpitched strokes are left out."""
    spans: list[list[int]] = []
    tied: dict[int, list[int]] = {}
    for beat, thing in played:
        if "NotRest" not in thing.classes or isinstance(thing, harmony.Harmony) or not thing.quarterLength:
            continue
        start, end = round(beat * BEAT_TICKS), round((beat + float(thing.quarterLength)) * BEAT_TICKS)
        for note in (own for own in getattr(thing, "notes", [thing]) if own.isNote):
            if (span := tied.pop(note.pitch.midi, None)) and abs(span[1] - start) <= 1:
                span[1] = end
            else:
                spans.append(span := [start, end, note.pitch.midi])
            if note.tie and note.tie.type != "stop":
                tied[note.pitch.midi] = span
        if thing.lyrics and (word := thing.lyrics[0]).text and channel == CHANNELS[0]:
            text = word.text + " " * (word.syllabic not in ("begin", "middle"))
            yield start, 0, mido.MetaMessage("lyrics", text=_as_bytes(text))
    for start, end, pitch in spans:
        yield start, 2, mido.Message("note_on", channel=channel, note=pitch, velocity=VELOCITY)
        yield max(end, start + 1), 1, mido.Message("note_off", channel=channel, note=pitch)


def _tempos(played: list[tuple[float, Any]]) -> Iterator[Event]:
    for beat, thing in played:
        if "MetronomeMark" in thing.classes and 10 <= (pace := thing.getQuarterBPM() or 0) <= 1000:
            yield round(beat * BEAT_TICKS), 0, mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(pace))


def _as_bytes(text: str) -> str:
    """mido writes Latin-1, so this makes it write UTF-8."""
    return text.encode().decode("latin-1")
