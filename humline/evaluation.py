"""How well a catalog answers hums whose songs are known."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import NamedTuple

import numpy as np

from dsp.errors import SoundError
from dsp.sound.files import read_sound
from dsp.sound.phone_line import PHONE_LINES, over_line
from midi_library.catalog import Catalog
from midi_library.errors import CatalogError
from midi_library.reading.titles import version_key
from midi_library.sheets.table import read_table
from midi_library.song import Song
from midi_library.text import searchable, tidy
from playback.surroundings import in_surroundings

DEEPEST_RANK = 25
SONG_COLUMNS = "song", "id", "title"  # the first that a row fills is used
HEADINGS = dict.fromkeys(("file", "query", "recording"), "file") | {name: name for name in SONG_COLUMNS}


class Label(NamedTuple):
    line: int
    path: Path
    song_ids: set[int]


@dataclass
class LineResult:
    line: str
    ranks: list[float] = field(default_factory=list)  # infinite when the song was not among the hits
    sure: list[bool] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)  # the files whose song was not first

    def curve(self) -> list[float]:
        """The percent of hums found within each rank, from 1."""
        return [_percent(np.array(self.ranks) <= rank) or 0 for rank in range(1, DEEPEST_RANK + 1)]

    def fields(self) -> dict[str, object]:
        ranks, sure, curve = np.array(self.ranks), np.array(self.sure), self.curve()
        figures = {"line": self.line, "hums": len(ranks), **{f"top{rank}": curve[rank - 1] for rank in (1, 10, 25)}}
        figures |= {"mrr": round(float(np.mean(1 / ranks)), 4), "sure": _percent(sure)}
        return figures | {"sure_right": _percent(ranks[sure] == 1), "curve": curve, "missed": self.missed}


def read_labels(path: Path, songs: Sequence[Song], encoding: str | None) -> tuple[list[Label], list[str]]:
    """(the usable rows, what is wrong with the others)."""
    rows = read_table(path, HEADINGS, _is_header, (song.title for song in songs), encoding)
    if rows is None:
        raise CatalogError(f"{path} needs a header row with the columns `file` and `song`")
    by_name, versions = defaultdict[str, set[int]](set), defaultdict[object, set[int]](set)
    for song in songs:
        versions[song.artist and version_key(song.title, song.artist) or song.id].add(song.id)
    for song in songs:
        file = PurePath(song.source)
        for name in song.title, file.name, re.sub(r"\.\d+$", "", file.stem), song.source:
            by_name[searchable(name)] |= versions[song.artist and version_key(song.title, song.artist) or song.id]
    by_id = {str(song_id): group for group in versions.values() for song_id in group}

    labels, problems = [], []
    for line, cells, overflows in rows:
        column = next((name for name in SONG_COLUMNS if cells.get(name)), "song")
        names = [searchable(tidy(name)) for name in cells.get(column, "").split("|")]
        named = set[int]().union(*(by_name.get(name, ()) for name in names if column != "id"))
        numbered = set[int]().union(*(by_id.get(name, ()) for name in names if column != "title"))
        song_ids = named | numbered
        if overflows:
            problems.append(f"Line {line}: more cells than the header; put quotes around a title with a comma")
        elif not song_ids:
            problems.append(f"Line {line}: the catalog has no song {cells.get(column, '')!r}")
        elif column == "song" and any(by_name.get(name, by_id[name]) != by_id[name] for name in by_id.keys() & names):
            problems.append(f"Line {line}: {cells['song']!r} is one song's ID and another's name; head it id or title")
        else:
            labels.append(Label(line, path.parent / cells.get("file", "").replace("\\", "/"), song_ids))
    return labels, problems


def evaluate(
    catalog: Catalog, labels: Sequence[Label], lines: Sequence[str], method: str, progress: Callable[[int, int], None]
) -> tuple[list[LineResult], list[str]]:
    """(a result for each line, the hums that could not be read). The simulated noise is the same on every run."""
    results, problems = [LineResult(line) for line in dict.fromkeys(lines)], []
    for done, label in enumerate(labels):
        progress(done, len(labels))
        try:
            samples = read_sound(label.path)
        except SoundError as error:
            problems.append(f"Line {label.line}: {label.path}: {error}")
            continue
        for result in results:
            simulate = over_line if result.line in PHONE_LINES else in_surroundings
            answer = catalog.search(simulate(samples, result.line, np.random.default_rng(done)), DEEPEST_RANK, method)
            result.ranks.append(next((n for n, hit in enumerate(answer.hits, 1) if hit.id in label.song_ids), np.inf))
            result.sure.append(answer.status == "match")
            result.missed += [str(label.path)] * (result.ranks[-1] > 1)
    return [result for result in results if result.ranks], problems


def _is_header(names: set[str]) -> bool:
    return "file" in names and not names.isdisjoint(SONG_COLUMNS)


def _percent(flags: np.ndarray) -> float | None:
    return round(100 * float(flags.mean()), 1) if len(flags) else None
