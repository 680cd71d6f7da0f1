"""The process in which FFmpeg decodes, through PyAV. `decoder.py` starts it and talks to it."""

import io
import mmap
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, pairwise
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np

from dsp import RATE
from dsp.errors import SoundError
from dsp.sound.decoder import STUCK_SECONDS, Findings
from dsp.sound.mono import phone_stream
from dsp.sound.signatures import late_mp3_start

NOT_SOUND = "not a sound file that Humline reads; save it as WAV, FLAC, MP3 or M4A"
BLOCK_VALUES = 1 << 17
# These lead to other files or to the network. Besides, no protocol at all is allowed, not even `file`.
LEADING_ELSEWHERE = {"concat", "hls", "dash", "imf", "sdp", "rtp", "rtsp", "sap", "image2", "vobsub", "mlv", "lavfi"}
ONLY_THESE_BYTES = {
    "protocol_whitelist": "none",
    "format_whitelist": ",".join(sorted(av.formats_available - LEADING_ELSEWHERE)),
}
_STREAM_STARTS = {b"OggS": re.compile(rb"OggS\0\x02\0{8}"), b"fLaC": re.compile(rb"fLaC[\0\x80]\0\0\x22")}
_TAG = re.compile(rb"ID3[\2-\4]\0|^TAG|APETAGEX|LYRICSBEGIN")


def serve(pipe: Connection) -> None:
    """Each message back is (samples or, at the end, None; the findings; why the file is refused)."""
    av.logging.set_level(av.logging.WARNING)
    av.logging.set_skip_repeated(False)
    while True:
        source, seconds = pipe.recv()
        findings, refusal, left = Findings(), None, seconds * RATE
        try:
            signal.alarm(2 * STUCK_SECONDS)  # ends a hung decoder whose owner was killed
            for samples in phone_stream(_blocks(source, findings)):
                signal.alarm(0)
                pipe.send((samples, findings, None))
                signal.alarm(2 * STUCK_SECONDS)
                if (left := left - len(samples)) <= 0:
                    break
        except SoundError as error:
            refusal = str(error)
        signal.alarm(0)
        del source
        pipe.send((None, findings, refusal))


def _blocks(source: Path | bytes, findings: Findings) -> Iterator[tuple[int, np.ndarray]]:
    is_heard, failure = False, None
    for file in _joined_files(source):
        try:
            for block in _gathered(_frames(file, findings)):
                is_heard = True
                yield block
        except (av.FFmpegError, OSError, ValueError) as error:
            findings.is_damaged, failure = True, error
    if failure and not is_heard:
        raise SoundError(NOT_SOUND) from failure


def _joined_files(source: Path | bytes) -> Iterator[BinaryIO]:
    """FFmpeg gives up where chained streams differ in rate or codec, so each is opened by itself."""
    with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file:
        starts = [0]
        if pattern := _STREAM_STARTS.get(file.read(4)):
            data = source if isinstance(source, bytes) else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            for before, place in pairwise(found.start() for found in pattern.finditer(data)):
                if data.find(b"OggS", before + 1) != place:  # else they are the tracks of one video
                    starts.append(place)
        file.seek(0)
        if len(starts) == 1:
            yield file
        else:
            yield from (io.BytesIO(data[start:end]) for start, end in pairwise([*starts, len(data)]))


def _frames(file: BinaryIO, findings: Findings) -> Iterator[Any]:
    skipped = late_mp3_start(file)
    file.seek(0)
    kind, options = "mp3" if skipped else None, ONLY_THESE_BYTES | {"skip_initial_bytes": str(skipped)}
    with av.logging.Capture() as remarks:
        container = av.open(file, "r", kind, container_options=options, metadata_errors="surrogateescape")
    with container:
        stream: Any = container.streams.best("audio") or next(iter(container.streams.audio), None)
        if stream is None:
            raise SoundError("there is no sound in it")
        _note_tags(container.metadata if container.metadata.keys() - {"encoder"} else stream.metadata, findings)
        if not any("Estimating duration" in text for *_, text in remarks):
            alone = (container.duration or 0) / av.time_base * (len(container.streams) == 1)
            findings.stated_seconds += float(stream.duration * stream.time_base) if stream.duration else alone
        good, samples, failure = 0, 0, None
        for packet in container.demux(stream):
            try:
                frames = packet.decode()
            except av.FFmpegError as error:
                failure = failure if _TAG.search(bytes(packet)) else error
                continue
            if frames:  # junk before the first frames, or after the last, loses nothing
                findings.is_damaged |= failure is not None and good > 1
                good, failure = good + 1, None
                samples += sum(frame.samples for frame in frames)
            yield from frames
        if failure and not good:
            raise failure
        findings.is_damaged |= container.format.name == "flac" and samples < (stream.duration or 0)  # it is exact


def _note_tags(metadata: dict[str, str], findings: Findings) -> None:
    tags = {name.lower(): text.encode(errors="surrogateescape") for name, text in metadata.items()}
    findings.title = findings.title or tags.get("title", b"")
    findings.artist = findings.artist or tags.get("artist", b"")


def _gathered(frames: Iterator[Any]) -> Iterator[tuple[int, np.ndarray]]:
    """(rate, many frames as one array), which spares most of the work in Python."""
    for (rate, _, layout), run in groupby(frames, lambda frame: (frame.sample_rate, frame.format.name, frame.layout)):
        waiting, size = av.AudioFifo(), BLOCK_VALUES // layout.nb_channels
        try:
            for frame in run:
                frame.pts = None  # positions may be sloppy, and the samples are what counts
                waiting.write(frame)
                if waiting.samples >= size:
                    yield rate, _as_array(waiting.read())
        except av.FFmpegError:
            if waiting.samples:
                yield rate, _as_array(waiting.read())
            raise
        if waiting.samples:
            yield rate, _as_array(waiting.read())


def _as_array(frame: Any) -> np.ndarray:
    channels = frame.layout.nb_channels
    if frame.format.name != "fltp" or channels > 7:
        (frame,) = av.AudioResampler("flt").resample(frame)
        return np.frombuffer(frame.planes[0], np.float32, frame.samples * channels).reshape(-1, channels)
    return np.array([np.frombuffer(plane, np.float32, frame.samples) for plane in frame.planes]).T


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):  # its owner has gone
        serve(Connection(int(sys.argv[1])))
