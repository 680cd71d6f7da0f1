"""Text for people. Whatever a title or a caller ID holds, it reaches the terminal as plain text."""

import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from dsp.errors import HumlineError
from midi_library.text import printable

WIDEST_CELL = 64


def say(*lines: str) -> None:
    for line in lines:
        print(printable(line), flush=True)


def note(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    cells = [list(headings), *([_cell(cell) for cell in row] for row in rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in cells
    ]


def write_csv(target: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """To a file, or for "-" to standard output."""
    from midi_library.sheets.table import as_csv

    with nullcontext(sys.stdout.buffer) if str(target) == "-" else open(target, "wb") as file:
        file.write(as_csv(columns, rows))


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def credit(title: str, artist: str | None) -> str:
    return f"{title} ({artist})" if artist else title


@contextmanager
def progress(doing: str) -> Iterator[Callable[[int, int], None]]:
    """Yields `update(done, total)`. A terminal gets a bar with the time left, and a log a line now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = doing, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left"
    live = sys.stderr.isatty()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not live, redirect_stdout=False
    ) as bar:
        task, told = bar.add_task(doing, total=None), bar.get_time()

        def update(done: int, total: int) -> None:
            nonlocal told
            bar.update(task, completed=done, total=total)
            if not live and bar.get_time() - told > 5 and done < total:
                told = bar.get_time()
                note(f"{doing}: {done:,} of {total:,}, about {bar.tasks[0].time_remaining or 0:.0f} s left")

        yield update


def _cell(value: object) -> str:
    text = "" if value is None else str(value)
    return text if len(text) <= WIDEST_CELL else text[: WIDEST_CELL - 3] + "..."


def _width(text: str) -> int:
    return len(text) + (0 if text.isascii() else sum(unicodedata.east_asian_width(letter) in "WF" for letter in text))


def confirm(question: str) -> bool:
    note(f"{question} [y/N]")
    if not (answer := sys.stdin.readline()):
        raise HumlineError("there was no answer, so nothing was changed; give --yes to go on without asking")
    return answer.strip().lower() in ("y", "yes")


def waiting_advice(recordings: Sequence[int]) -> list[str]:
    line = (
        f"{counted(len(recordings), 'recording')} cannot be found by humming until you run `humline catalog reindex`."
    )
    return [line] if recordings else []
