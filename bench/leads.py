"""Humming against recordings: how often they are found, what their lines cost, and what they do to the MIDI songs.

It needs `pip install essentia`, for Melodia. The made-up hums are of the studio songs that chose no setting.
"""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr

from bench.common import held_out, is_right, percent, real_catalog, report
from dsp import RATE
from dsp.lead.notes import follow_lead
from dsp.sound.files import read_sound, write_wav
from dsp.sound.phone_line import over_line, rms
from midi_library.catalog import Catalog
from midi_library.intake.sources import SourceFinder
from playback.voice import hum_melody
from scripts.training.corpus import arguments, is_held_out, read_table
from search.identify import HUMMING
from search.melody import MELODY_NOTE, heard_melody

QUERY = 12 * RATE


def held_out_takes(data: Path) -> list[dict[str, str]]:
    """Those of songs whose recording in the catalog is by a singer that the model never heard."""
    return [row for row in read_table(data / "sung/karaoke/truth.tsv") if is_held_out(row["song"].partition("_")[0])]


def recordings(data: Path, work: Path) -> list[Path]:
    (folder := work / "karaoke").mkdir(exist_ok=True)
    for take in {row["song"] for row in held_out_takes(data)}:
        voice, band = (read_sound(data / f"sung/karaoke/{take}.{part}.ogg", 600) for part in ("voice", "band"))
        write_wav(folder / f"{take}.wav", 0.06 * (voice / rms(voice) + band / rms(band)))
    return [folder, *sorted(data.glob("sung/studio/*.ogg")), data / "surroundings/music"]


def queries(data: Path, rng: np.random.Generator) -> Iterator[tuple[str, str, np.ndarray]]:
    """(kind, song, sound)."""
    for row in held_out_takes(data):
        voice, is_own = read_sound(data / f"sung/karaoke/{row['take']}.voice.ogg", 600), row["take"] == row["song"]
        voice = soxr.resample(voice, RATE, RATE * rng.choice((0.87, 1.13))) if is_own else voice
        for start in np.linspace(0, len(voice) - QUERY, 3 if is_own else 6, dtype=int):
            yield "its own singer" if is_own else "another singer", row["song"], voice[start : start + QUERY]
    for path in sorted(data.glob("sung/studio/*.tsv"))[1::2]:
        notes = np.zeros(len(table := read_table(path)), MELODY_NOTE)
        for name in "start", "seconds", "pitch":
            notes[name] = [float(row[name]) for row in table]
        for first in np.linspace(0, len(notes) - 40, 20, dtype=int):
            yield (
                "a studio song",
                path.stem,
                hum_melody(notes[first : first + 40], rng, "ta", rng.uniform(50, 62))[:QUERY],
            )


def accuracy(data: Path, work: Path) -> None:
    without, rng = real_catalog(data, work, "small"), np.random.default_rng(0)
    shutil.rmtree(work / "catalog-leads", ignore_errors=True)
    catalog = Catalog(shutil.copytree(without.folder, work / "catalog-leads"))
    added = list(catalog.add(SourceFinder().find(recordings(data, work))))
    rows: dict[str, list[tuple[bool, str]]] = {}
    for kind, song, sound in queries(data, rng):
        answer = catalog.search(over_line(sound, "landline", rng), 1)
        rows.setdefault(kind, []).append((any(Path(hit.source).stem == song for hit in answer.hits), answer.status))
    for kind, own in rows.items():
        played = [status in ("match", "unsure") for right, status in own if right]
        wrong_sure = [status == "match" and not right for right, status in own]
        top1 = percent([right for right, _ in own])
        report(kind, hums=len(own), top1=top1, played=percent(played), wrong_sure=percent(wrong_sure))
    hums = held_out(data, "ioacas", "landline")
    before, after = (
        percent([any(is_right(take, hit.source) for hit in own.search(hum, 1).hits) for take, hum in hums])
        for own in (without, catalog)
    )
    report("IOACAS", recordings=len(added), top1_without=before, top1_with=after)


def cost(data: Path) -> None:
    from essentia.standard import EqualLoudness, PredominantPitchMelodia

    sounds = [read_sound(path, 600) for path in sorted(data.glob("sung/studio/*.ogg"))]
    follow_lead(sounds[0][: 10 * RATE])
    seconds, melodies = np.zeros(2), []
    for sound in sounds:
        wide, began = soxr.resample(sound, RATE, 44100), time.process_time()
        melodies.append(heard_melody(follow_lead(sound)))
        between = time.process_time()
        PredominantPitchMelodia(hopSize=256)(EqualLoudness()(wide))
        seconds += between - began, time.process_time() - between
    songs = sum(map(len, sounds)) / RATE / 240
    once, twice = (sum(own.nbytes for own in HUMMING.build(melodies * times).values()) for times in (1, 2))
    figures = {"seconds": round(seconds[0] / songs, 2), "of_melodia": round(seconds[0] / seconds[1], 2)}
    report("a song of four minutes", **figures, index_kilobytes=round((twice - once) / songs / 1000, 1))


def main() -> None:
    args = arguments(__doc__).parse_args()
    cost(args.data)
    accuracy(args.data, args.work)


if __name__ == "__main__":
    main()
