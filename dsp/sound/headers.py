"""Tells sound files by their first bytes, and mends the headers that players forgive and libsndfile does not."""

import io
import re
from typing import BinaryIO

HEAD_BYTES = 8192  # enough to tell a sound file
_MAGIC = (b"fLaC", b"OggS", b"ID3", b"RF64")
_ID3_HEADER_BYTES, _ID3_FOOTER_FLAG = 10, 0x10
_MP3_SYNC = re.compile(rb"\xff(?=[\xfb\xfa\xf3\xf2\xe3\xe2])")
_MPEG1_KILOBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2_KILOBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)


def is_sound(head: bytes) -> bool:
    """Whether a file that begins so is WAV, FLAC, MP3 or Ogg."""
    if head.startswith(b"RIFF"):
        return head[8:12] == b"WAVE"
    return head.startswith(_MAGIC) or bool(_MP3_SYNC.match(head)) or _first_mp3_frame(head[:HEAD_BYTES]) is not None


class Mended:
    """A file as libsndfile should see it. Only bytes near its start are changed, and none is moved."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._head = file, bytearray(file.read(1 << 16))
        self.seek, self.tell = file.seek, file.tell
        if self._head[8:12] == b"WAVE":
            self._finish_wav()
        elif not self._head.startswith((b"fLaC", b"OggS")):
            self._cover_mp3_lead_in()
        file.seek(0)

    def read(self, size: int) -> bytes:
        start, data = self._file.tell(), self._file.read(size)
        mended = self._head[start : start + len(data)]
        return bytes(mended) + data[len(mended) :]

    def _finish_wav(self) -> None:
        """One whose recorder never wrote its sizes runs to the file's end."""
        length, position = self._file.seek(0, io.SEEK_END), 12
        while position + 8 <= len(self._head):
            size = int.from_bytes(self._head[position + 4 : position + 8], "little")
            if self._head[position : position + 4] == b"data":
                for place in (4, position + 4) if size == 0 else ():
                    self._head[place : place + 4] = min(length - place - 4, 2**32 - 1).to_bytes(4, "little")
                break
            position += 8 + size + size % 2

    def _cover_mp3_lead_in(self) -> None:
        """Padding, or the half frame that a captured stream starts with, is made part of an ID3 tag."""
        tagged = self._head.startswith(b"ID3")
        if not tagged and _first_mp3_frame(bytes(self._head[:HEAD_BYTES])) in (0, None):
            return
        size = sum((byte & 127) << 7 * n for n, byte in enumerate(self._head[9:5:-1])) if tagged else 0
        self._file.seek(_ID3_HEADER_BYTES + size)
        after = self._file.read(HEAD_BYTES)
        if not after.startswith(_MAGIC) and (gap := _first_mp3_frame(after)) is not None:
            opening = self._head[:5] + bytes([self._head[5] & ~_ID3_FOOTER_FLAG]) if tagged else b"ID3\3\0\0"
            self._head[:_ID3_HEADER_BYTES] = opening + bytes((size + gap) >> shift & 127 for shift in (21, 14, 7, 0))


def _first_mp3_frame(data: bytes) -> int | None:
    """The first place where three frames follow one another."""
    for sync in _MP3_SYNC.finditer(data):
        place = sync.start()
        for _ in range(3):
            if not (length := _mp3_frame_bytes(data[place : place + 3])):
                break
            place += length
        else:
            return sync.start()
    return None


def _mp3_frame_bytes(header: bytes) -> int:
    """0 if this is no header of a Layer III frame."""
    if len(header) < 3 or not _MP3_SYNC.match(header) or header[2] >> 2 & 3 == 3:
        return 0
    version = header[1] >> 3 & 3  # 3 is MPEG-1, 2 is MPEG-2 and 0 is MPEG-2.5
    kilobits = (_MPEG1_KILOBITS if version == 3 else _MPEG2_KILOBITS)[header[2] >> 4]
    rate = (44100, 48000, 32000)[header[2] >> 2 & 3] // {3: 1, 2: 2, 0: 4}[version]
    return kilobits and (144_000 if version == 3 else 72_000) * kilobits // rate + (header[2] >> 1 & 1)
