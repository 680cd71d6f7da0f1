"""One file of named arrays that is written whole, checked, and memory-mapped.

Layout: the length of a JSON table of (name, type, shape, offset), the table, then the arrays. The file's name holds its
format and its CRC-32. A file that has passed its check is given the modification time `SEALED`, so that it need not
be read through again until something writes to it.
"""

import json
import mmap
import os
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from search.matcher import Arrays

FORMAT = 1
ALIGNMENT = 64
SEALED = 1_000_000_000


def write_shard(folder: Path, signature: str, arrays: Arrays) -> Path:
    table, offset = [], 0
    for name, array in arrays.items():
        table.append((name, array.dtype.str, array.shape, offset))
        offset += _aligned(array.nbytes)
    header = json.dumps(table).encode()
    pieces = [np.frombuffer(len(header).to_bytes(8, "little") + header, np.uint8), *arrays.values()]
    partial, checksum = folder / f"{os.getpid()}.partial", 0
    try:
        with partial.open("wb") as file:
            for piece in pieces:
                for data in (np.ascontiguousarray(piece).ravel().view(np.uint8).data, bytes(-piece.nbytes % ALIGNMENT)):
                    file.write(data)
                    checksum = zlib.crc32(data, checksum)
            file.flush()
            os.fsync(file.fileno())
        os.utime(partial, (SEALED, SEALED))
        return partial.replace(folder / _name(signature, checksum))
    finally:
        partial.unlink(missing_ok=True)


def read_shard(path: Path, signature: str, *, thorough: bool = False) -> Arrays | None:
    """The arrays, or None if the file is gone, damaged or from another version."""
    if not path.name.startswith(f"{FORMAT}-{signature}-"):
        return None
    try:
        with path.open("rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            if thorough or os.fstat(file.fileno()).st_mtime != SEALED:
                if path.name != _name(signature, zlib.crc32(mapped)):
                    return None
                with suppress(OSError):
                    os.utime(path, (SEALED, SEALED))
        end = 8 + int.from_bytes(mapped[:8], "little")
        return {
            name: np.frombuffer(mapped, kind, int(np.prod(shape)), _aligned(end) + offset).reshape(shape)
            for name, kind, shape, offset in json.loads(mapped[8:end])
        }
    except (OSError, ValueError, TypeError):
        return None


def _name(signature: str, checksum: int) -> str:
    return f"{FORMAT}-{signature}-{checksum:08x}.shard"


def _aligned(size: int) -> int:
    return size + -size % ALIGNMENT
