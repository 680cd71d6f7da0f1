"""ABC as text: telling it, cutting a book into tunes, and readying a tune for the parser."""

import codecs
import html
import re
from typing import NamedTuple

from midi_library.notation.repeats import Signs, playing_order

_FIELD = rb"^[ \t]*%s:[ \t]*(.*?)[ \t]*$"
_NUMBER, _TITLE, _KEY = (re.compile(_FIELD % letter, re.M) for letter in (b"X", b"T", b"K"))
_SHARED = re.compile(rb"^[CLMQ]:.*\n", re.M)  # what a book's header lends to each tune
_COMMENT = re.compile(r"(?m)^[ \t]*%.*\n|(?<!\\)%.*")
_INLINE_FIELD = re.compile(r"\[([A-Za-z]:(?:C\||[^\]|])*)\]")
_SILENT = re.compile(
    r'"[^"]*"|![^!\s|]+!|\+[a-z]+\+|\{[^}]*\}|[~HLMOPSTuvy!$\\`.]|\((?!\d)|\)'
)  # chord names, ornaments
_BAR_LINE = re.compile(r"((?::*\s*\[?\|[|\]]*\s*)+:*|::+|(?=\[\d))(?:\[?(\d(?:[,-]\d)*))?")
_MARKS = {"'": "\u0301", "`": "\u0300", "^": "\u0302", "~": "\u0303", '"': "\u0308", "c": "\u0327", "v": "\u030c"}
_ACCENT = re.compile(r"""\\(['`^~"cv])\{?([A-Za-z])\}?""")


class Tune(NamedTuple):
    number: int
    title: bytes  # only its ASCII, which is the same in any encoding
    text: bytes


def is_abc(head: bytes) -> bool:
    text = plain(head[:8192])
    start = _NUMBER.search(text)
    return text.startswith(b"%abc") or bool(start and start[1][:1].isdigit() and _KEY.search(text, start.end()))


def split_tunes(data: bytes) -> list[Tune]:
    text = plain(data)
    header, *pieces = re.split(rb"(?m)^(?=[ \t]*X:)", text)
    if not pieces and _KEY.search(text):  # a lone tune may lack its number
        header, pieces = b"", [b"X:1\n" + text]
    tunes, shared = [], b"".join(_SHARED.findall(header))
    for count, piece in enumerate(pieces, 1):
        first, _, rest = piece.partition(b"\n")
        number, title = re.search(rb"\d{1,9}", first), _TITLE.search(rest)
        lent = b"".join(line for line in shared.splitlines(True) if b"\n" + line[:2] not in b"\n" + rest)
        tunes.append(
            Tune(
                int(number[0]) if number else count,
                title[1].decode("ascii", "ignore").encode() if title else b"",
                b"X:1\n" + lent + rest,
            )
        )
    return tunes


def plain(data: bytes) -> bytes:
    """With no byte order mark, no UTF-16, and one kind of line end."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "ignore").encode()
    return re.sub(rb"\r+\n?", b"\n", data.removeprefix(codecs.BOM_UTF8))


def simplified(tune: str) -> list[str]:
    """One tune for each voice, in the part of ABC that music21 reads rightly, with its repeats written out."""
    header, key, body = re.split(r"(?m)^[ \t]*(K:.*)$", _COMMENT.sub("", tune), maxsplit=1)
    fields = {"M": "4/4"} | dict(re.findall(r"(?m)^[ \t]*([LMQ]):[ \t]*(\S.*)", header))
    opening = "%abc-2.1\nX:1\n" + "".join(f"{letter}:{text}\n" for letter, text in fields.items()) + key + "\n"
    body = _INLINE_FIELD.sub(r"\n\1\n", re.split(r"\n[ \t]*\n", "K" + body.lstrip())[0][1:])
    voices: dict[str, list[str]] = {}
    voice = next(iter(re.findall(r"(?m)^V:\s*(\S+)", header)), "1")
    for line in map(str.strip, body.splitlines()):
        if line.startswith("V:"):
            voice = [*line[2:].split(), voice][0]
        elif line.startswith(("K:", "L:", "M:", "Q:")):
            voices.setdefault(voice, []).append(f"\n{line.replace('C|', '2/2')}\n")
        elif not re.match(r"[A-Za-z+]:(?![|:])", line):
            voices.setdefault(voice, []).append(_SILENT.sub("", line).replace("x", "z"))
    # music21 sees no bars in a tune with few bar lines, so rests follow it.
    return [opening + "|".join(_played_bars(" ".join(lines))) + "|z|z|z|\n" for lines in voices.values()]


def _played_bars(music: str) -> list[str]:
    pieces, texts, signs = _BAR_LINE.split(music), [], []
    opens, turns, fields = False, list[int](), ""
    for text, line, ending in zip(pieces[::3], [*pieces[1::3], ""], [*pieces[2::3], None], strict=True):
        if re.search("[A-Ga-gzZ]", re.sub("\n.*\n", "", text)):
            texts.append(fields + text)
            signs.append(Signs(opens, 0, turns))
            opens, fields = False, ""
        else:
            fields += text
        if signs and line.startswith(":"):
            signs[-1] = signs[-1]._replace(times=2)
        opens |= line.rstrip().endswith(":")
        if ending:
            numbers = [int(digit) for digit in ending[::2]]
            turns = list(range(numbers[0], numbers[-1] + 1)) if "-" in ending else numbers
        elif line.strip() != "|":
            turns = []
    return [texts[n] for n in playing_order(signs)]


def names_in(tune: str) -> tuple[str, str | None]:
    """(title, composer). A title is filed as `Kesh, The`."""
    title, composer = (
        _ACCENT.sub(_accented, found[1]).strip()
        if (found := re.search(rf"(?m)^[ \t]*{letter}:([^%\n]*)", tune))
        else ""
        for letter in "TC"
    )
    return re.sub(r"(?i)^(.+), (the|an?)$", r"\2 \1", html.unescape(title)), html.unescape(composer) or None


def _accented(found: re.Match[str]) -> str:
    return found[2] + _MARKS[found[1]]
