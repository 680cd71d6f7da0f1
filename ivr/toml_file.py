"""TOML files as editors really save them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from ivr import ServiceError

LARGEST_BYTES = 1 << 20
ODD_SPACES = dict.fromkeys([0xA0, 0x202F, 0x205F, 0x3000, *range(0x2000, 0x200B)], " ")  # pasted from web pages
ODD_SPACES |= dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], "")
_TEXT_OR_SPACE = re.compile(
    r""""{3}(?:\\.|[^\\])*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*|([^ -~])""", re.S
)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise ServiceError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > LARGEST_BYTES:
        raise ServiceError(f"{path} is larger than 1 MB, so it cannot be the file that was meant")
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
        text = re.sub(r"\r+\n?", "\n", text)
        return tomllib.loads(_TEXT_OR_SPACE.sub(lambda own: own[0].translate(ODD_SPACES if own[1] else {}), text))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ServiceError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ServiceError(f'{path} is not valid TOML: {error}. Write `name = "text"`, with straight quotes') from None
