"""Tells sound files by their first bytes."""

import re
from typing import BinaryIO

HEAD_BYTES = 8192  # enough to tell a sound file
_SIGNATURE = re.compile(
    rb"RIFF....(?:WAVE|AVI )|RF64|BW64|riff\x2e\x91|FORM....AIF[FC]|fLaC|OggS|ID3|caff|\.snd|wvpk|MAC |TTA1|tBaK|MPCK|"
    rb"MP\+|DSD |FRM8|#!AMR|FLV\x01|\.RMF|\.ra\xfd|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75|\0\0\x01\xba|\x7f\xfe\x80\x01|"
    rb"....ftyp(?!hei[cx]|mif1|msf1|avi[fs]|crx )|\xff[\xf1\xf9\xfb\xfa\xfd\xfc\xf3\xf2\xe3\xe2]|\x0b\x77",
    re.S,
)
_ID3_HEADER_BYTES = 10
_MP3_SYNC = re.compile(rb"\xff(?=[\xfb\xfa\xf3\xf2\xe3\xe2])")
_MPEG1_KILOBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2_KILOBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)


def is_sound(head: bytes) -> bool:
    """Whether a file that begins so is a common kind of sound or video. FFmpeg reads rarer kinds too."""
    return bool(_SIGNATURE.match(head)) or _first_mp3_frame(head) is not None


def late_mp3_start(file: BinaryIO) -> int:
    """Where an MP3's frames begin, if padding or the half frame of a captured stream comes first. Else 0."""
    head, start = file.read(_ID3_HEADER_BYTES), 0
    if head.startswith(b"ID3"):
        start = _ID3_HEADER_BYTES + sum((byte & 127) << 7 * n for n, byte in enumerate(head[9:5:-1]))
    file.seek(start)
    gap = 0 if _SIGNATURE.match(head := file.read(HEAD_BYTES)) else _first_mp3_frame(head)
    return start + gap if gap else 0


def _first_mp3_frame(data: bytes) -> int | None:
    syncs = (sync.start() for sync in _MP3_SYNC.finditer(data, 0, HEAD_BYTES))
    return next((place for place in syncs if _has_mp3_frames(data, place)), None)


def _has_mp3_frames(data: bytes, place: int) -> bool:
    """Three in a row."""
    for _ in range(3):
        if not (length := _mp3_frame_bytes(data[place : place + 3])):
            return False
        place += length
    return True


def _mp3_frame_bytes(header: bytes) -> int:
    """0 if this is no header of a Layer III frame."""
    if len(header) < 3 or not _MP3_SYNC.match(header) or header[2] >> 2 & 3 == 3:
        return 0
    version = header[1] >> 3 & 3  # 3 is MPEG-1, 2 is MPEG-2 and 0 is MPEG-2.5
    kilobits = (_MPEG1_KILOBITS if version == 3 else _MPEG2_KILOBITS)[header[2] >> 4]
    rate = (44100, 48000, 32000)[header[2] >> 2 & 3] // {3: 1, 2: 2, 0: 4}[version]
    return kilobits and (144_000 if version == 3 else 72_000) * kilobits // rate + (header[2] >> 1 & 1)
