"""Text of unknown encoding, made safe to store and show."""

import codecs
import re
import unicodedata

from midi_library import limits
from midi_library.errors import CatalogError

GUESSES = ("cp1252", "cp932", "cp1251", "cp1250", "cp1253")  # in order of preference when they look equally good
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]")
_COMMON_LETTERS = {  # the letters beyond ASCII that text in each code page mostly uses
    "cp1252": "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ",
    "cp1250": "áäąăâćčçďéęěíîĺľłńňóôöőřśşšţťúůüűýźżž",
    "cp1251": "абвгдеёжзийклмнопрстуфхцчшщыьэюяії",
    "cp1254": "âçğıîöşûü",
    "cp1253": "αάβγδεέζηήθιίκλμνξοόπρσςτυύφχψωώ",
}
_COMMON_LETTERS |= dict.fromkeys(("cp850", "mac-roman"), _COMMON_LETTERS["cp1252"])
_COMMON_LETTERS["cp866"] = _COMMON_LETTERS["cp1251"]


def known_encoding(name: str) -> str:
    try:
        b"A".decode(name, "replace")
    except (LookupError, ValueError):
        raise CatalogError(f"unknown encoding {name!r}; try utf-8, shift_jis, cp1252 or cp1251") from None
    return codecs.lookup(name).name


def guess_encoding(data: bytes, guesses: tuple[str, ...] = GUESSES) -> str:
    """UTF-8 if it is valid, otherwise the code page in which the bytes look most like words."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        sample = b" ".join(word for word in data.split() if not word.isascii())[:2000]
        return max(guesses, key=lambda encoding: _plausibility(sample.decode(encoding, "replace"), encoding))
    return "utf-8"


def decode(data: bytes, encoding: str | None = None) -> str:
    return data.decode(encoding or guess_encoding(data), "replace")


def guess_warning(what: str, encoding: str) -> str:
    return f"took its {what} to be {encoding}; if the title looks wrong, add it again with --encoding"


def printable(text: str, stand_in: str = "?") -> str:
    """With nothing that a terminal would act on."""
    return _CONTROLS.sub(stand_in, text)


def tidy(text: str) -> str:
    """One line of printable text."""
    return " ".join(printable(unicodedata.normalize("NFC", text), " ").split())[: limits.TEXT_CHARACTERS]


def searchable(text: str) -> str:
    """Without case or Latin accents."""
    if text.isascii():
        return text.lower()
    return unicodedata.normalize("NFC", re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold())))


def folded(text: str) -> str:
    """Without case, accents, punctuation or a leading "the"."""
    return re.sub(r"^the |, the$|[\W_]", "", searchable(text))


def _plausibility(text: str, encoding: str) -> float:
    total = -6.0 * text.count("\ufffd")
    for word in re.findall(r"[^\W\d_]+|[^\x00-\x7f]", text):
        foreign = [letter for letter in word if not letter.isascii()]
        if encoding == "cp932":
            total += sum(_japanese_plausibility(letter, len(foreign) < len(word)) for letter in foreign)
        elif not word.isalpha():
            total += 1 if word in "©®°´’‘“”–—…«»¡¿№" else -2
        elif foreign:
            total += sum(1 if letter.lower() in _COMMON_LETTERS[encoding] else -1 for letter in foreign)
            if encoding in ("cp1251", "cp866", "cp1253"):
                total -= 2 * len(foreign) * (len(foreign) < len(word))  # two alphabets in one word
            elif len(foreign) > max(1, 0.7 * len(word)):
                total -= 2 * len(foreign)  # accents on nearly every letter
            total -= 2 * (not (word.islower() or word.isupper() or word.istitle()))
    return total


def _japanese_plausibility(letter: str, beside_latin: bool) -> float:
    if "\u3040" <= letter <= "\u30ff" or letter in "\u3000、。々「」" or "\uff01" <= letter <= "\uff5e":
        return 2.5  # kana, common marks and full-width forms
    if "\uff61" <= letter <= "\uff9f":
        return 0.3  # half-width kana, whose bytes are also the capitals of other alphabets
    is_common_kanji = b"\x88\x9f" <= letter.encode("cp932", "replace") <= b"\x98\x72"
    return (0.5 if beside_latin else 2.2) if is_common_kanji else -1
