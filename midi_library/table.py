"""CSV as spreadsheets need it written, and as they save it."""

import codecs
import csv
import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from midi_library import limits
from midi_library.errors import CatalogError
from midi_library.text import GUESSES, guess_encoding, tidy

SEPARATORS = (",", ";", "\t", "|")
HEADER_WITHIN_ROWS = 50
# What a spreadsheet would run as a formula or turn into a number, date or truth value; and our own guard.
_NOT_TEXT = re.compile(r"['\s]*(?:[=+\-@＝＋－＠]|[\d.($][\d\W]*(?:e\d+)?$|(?:true|false)$)", re.I)
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"), (codecs.BOM_UTF16_LE, "utf-16"),
          (codecs.BOM_UTF16_BE, "utf-16"))  # fmt: skip


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    overflows: bool  # it has more cells than the header


class Table(NamedTuple):
    rows: list[Row]
    encoding: str


def as_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would reinterpret gets a leading apostrophe."""
    text = io.StringIO()
    guarded = (
        [f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.match(cell) else cell for cell in row] for row in rows
    )
    csv.writer(text).writerows([columns, *guarded])
    return text.getvalue().encode("utf-8-sig")


def read_table(
    path: Path,
    columns: Mapping[str, str],
    is_header: Callable[[set[str]], bool],
    known_texts: Iterable[str] = (),
    encoding: str | None = None,
) -> Table | None:
    """The rows under the first row that `is_header`, or None if there is no such row.

    `columns` maps each accepted heading to its name. `known_texts` help to tell which code page the file is in.
    """
    with path.open("rb") as file:
        data = file.read(limits.SHEET_BYTES + 1)
    if len(data) > limits.SHEET_BYTES:
        raise CatalogError(f"{path} is larger than {limits.SHEET_BYTES // limits.MEGABYTE} MB; split it")
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise CatalogError(f"{path} is not CSV; save a workbook as CSV, and add an archive of songs with `catalog add`")
    encoding = encoding or _find_encoding(data, known_texts)
    try:
        text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise CatalogError(f"{path}: line {line} has a byte that is not {encoding}; save it as CSV UTF-8") from None
    for separator in SEPARATORS:
        lines = _lines(text, separator)
        for line, row in lines:
            header = [columns.get(re.sub(r"[\s_-]+", "_", tidy(cell).casefold()), "") for cell in row]
            if is_header(set(header)):
                return Table(list(_rows(path, lines, header, columns)), encoding)
            if line > HEADER_WITHIN_ROWS:
                break
    return None


def _lines(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Stops with an empty line number 0 where the text is not CSV."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error:
        yield 0, []


def _rows(
    path: Path, lines: Iterator[tuple[int, list[str]]], header: list[str], columns: Mapping[str, str]
) -> Iterator[Row]:
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise CatalogError(f"{path} has the column {twice[0]} twice; keep one")
    for line, row in lines:
        if not line:
            raise CatalogError(
                f"{path} has a quote that is misplaced or never closed; save it again from the spreadsheet"
            )
        texts = [_unguarded(cell) for cell in row]
        cells = {name: text for name, text in zip(header, texts, strict=False) if name}
        repeats_header = all(columns.get(text.casefold()) == name for name, text in cells.items())
        if any(cells.values()) and not repeats_header:
            yield Row(line, cells, any(texts[len(header) :]))


def _find_encoding(data: bytes, known_texts: Iterable[str]) -> str:
    """By its mark; or UTF-8; or the code page in which the sheet holds most of the known words."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:200].count(0) > len(data[:200]) // 4:
        return "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    lenient = data.decode("utf-8", "replace")
    if 2 * lenient.count("\ufffd") <= sum(not letter.isascii() for letter in lenient):
        return "utf-8"  # a stray byte is then reported, and not taken as a sign of another encoding
    known = {word for text in known_texts for word in _foreign_words(text)}
    pages = (guess_encoding(data), *GUESSES, "mac-roman", "cp850", "gbk", "cp949")
    page = max(pages, key=lambda page: len(known & _foreign_words(data.decode(page, "replace"))))
    logging.getLogger(__name__).warning("The file is not Unicode; reading it as %s.", page)
    return page


def _foreign_words(text: str) -> set[str]:
    return {word for word in re.findall(r"\w+", text) if not word.isascii()}


def _unguarded(cell: str) -> str:
    cell = tidy(cell)
    return cell[1:] if cell.startswith("'") and _NOT_TEXT.match(cell[1:]) else cell
