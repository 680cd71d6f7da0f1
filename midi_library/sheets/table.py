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
from midi_library.text import GUESSES, guess_encoding, printable, tidy

SEPARATORS = (",", ";", "\t", "|")
HEADER_WITHIN_ROWS = 50
# What a spreadsheet would run as a formula or turn into a number, date or truth value; and our own guard.
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:r?uary|ch|il|[eyt]|ust|t?ember|ober)?"
_NOT_TEXT = re.compile(
    rf"['\s]*(?:[=+\-@#＝＋－＠]|[\d.($][\d\W]*(?:e\d+|[ap]m?|{_MONTH}[\d\W]*)?$|{_MONTH}\W+\d[\d\W]*$|(?:true|false)$)",
    re.I,
)
_FORMULA_AHEAD = r"""(?=['"\s]*[=+\-@])"""  # a spreadsheet that splits at semicolons would start a cell there
SHEET_PAGES = *GUESSES, "mac-roman", "cp1254", "cp850"
_WORD = re.compile(r"[\w?]+")
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"), (codecs.BOM_UTF16_LE, "utf-16"),
          (codecs.BOM_UTF16_BE, "utf-16"))  # fmt: skip


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    overflows: bool  # it has more cells than the header


def as_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would reinterpret gets a leading apostrophe."""
    text = io.StringIO()
    guarded = ([_guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text).writerows([columns, *guarded])
    return text.getvalue().encode("utf-8-sig")


def read_table(
    path: Path,
    columns: Mapping[str, str],
    is_header: Callable[[set[str]], bool],
    known_texts: Iterable[str] = (),
    encoding: str | None = None,
) -> list[Row] | None:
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
            header = [columns.get(re.sub(r"[\s_-]+", "_", tidy(cell).casefold()), "") for cell in row or ()]
            if is_header(set(header)):
                return list(_rows(path, lines, header, columns))
            if line > HEADER_WITHIN_ROWS:
                break
    return None


def _lines(text: str, separator: str) -> Iterator[tuple[int, list[str] | None]]:
    """Stops with None at a row that is not CSV."""
    lines, done = io.StringIO(text, newline="").readlines(), 0
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    while done < len(lines):
        try:
            row = next(reader)
        except csv.Error:
            if reader.line_num > done + 1 or lines[done].count('"') % 2:
                yield done + 1, None
                return
            row = lines[done].split(separator)  # its writer quotes nothing, and a cell begins with a quoted word
        done = reader.line_num
        yield done, row


def _rows(
    path: Path, lines: Iterator[tuple[int, list[str] | None]], header: list[str], columns: Mapping[str, str]
) -> Iterator[Row]:
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise CatalogError(f"{path} has the column {twice[0]} twice; keep one")
    for line, row in lines:
        if row is None:
            raise CatalogError(f"{path}: line {line} has a quote that is misplaced or never closed; mend it")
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
    known = {word for text in known_texts for word in text.split() if not word.isascii()}
    evidence = {page: _words_held(data, page, known) for page in (*SHEET_PAGES, "gbk", "cp949")}
    likeliest = [page for page, held in evidence.items() if held == max(evidence.values())]
    guessable = tuple(page for page in likeliest if page in SHEET_PAGES)
    page = guess_encoding(data, guessable) if guessable else likeliest[0]
    logging.getLogger(__name__).warning(
        "The file is not Unicode, so it is read as %s. If letters come out wrong, name another with --encoding, "
        "or save it as CSV UTF-8.",
        page,
    )
    return page


def _words_held(data: bytes, page: str, words: set[str]) -> int:
    """As that code page would have saved them: `Fr?re` tells against every page that has an è."""
    saved = " ".join(words).encode(page, "replace").decode(page)
    return len(set(_WORD.findall(saved)) & set(_WORD.findall(data.decode(page, "replace"))))


def _guarded(text: str) -> str:
    text = re.sub(f";{_FORMULA_AHEAD}", ";'", printable(text))
    return f"'{text}" if _NOT_TEXT.match(text) else text


def _unguarded(cell: str) -> str:
    cell = cell.strip()
    return re.sub(f";'{_FORMULA_AHEAD}", ";", cell[1:] if cell.startswith("'") and _NOT_TEXT.match(cell[1:]) else cell)
