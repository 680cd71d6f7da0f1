"""What FFmpeg reads, and what it may not do."""

import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest

from dsp import RATE
from dsp.errors import SoundError
from dsp.sound import decoder
from dsp.sound.decoder import Findings
from dsp.sound.files import read_sound, sound_blocks, write_wav
from dsp.sound.signatures import is_sound
from midi_library.reading.reader import read_song
from tests.support import ROOT, ffmpeg, tone

SECONDS = 12
ENDINGS = "m4a aac wma webm mka aiff caf au wv mp2 ac3 w64 tta"
VIDEO = ["-f", "lavfi", "-i", f"color=s=32x32:r=5:d={SECONDS}"]


@pytest.fixture(scope="module")
def wav(tmp_path_factory):
    hiss = np.random.default_rng(0).normal(0, 0.05, SECONDS * RATE)
    write_wav(path := tmp_path_factory.mktemp("sound") / "a.wav", tone(500, SECONDS) + hiss)
    return path


def encoded(wav, name, *options):
    return ffmpeg("-i", wav, *options, wav.with_name(name)).read_bytes()


@pytest.mark.parametrize(
    ("name", "options"),
    [*((f"a.{ending}", "-ar 48000 -ac 2") for ending in ENDINGS.split()), ("a.3gp", "-ar 16000 -c:a aac"),
     ("a.oga", "-c:a flac"), ("alac.m4a", "-c:a alac -ac 6"), ("a.spx", ""), ("mp3.wav", "-c:a libmp3lame"),
     ("vbr.mp3", "-ar 44100 -q:a 4 -write_xing 0"), ("eight.mka", "-ac 8 -c:a libvorbis"),
     ("v.mp4", "video"), ("v.mkv", "video"), ("v.avi", "video"), ("v.ogv", "video")],
)  # fmt: skip
def test_every_container_is_read_whole_with_no_warning(wav, name, options):
    data = encoded(wav, name, *(VIDEO if options == "video" else options.split()))
    heard = read_sound(data)[2 * RATE :]
    assert is_sound(data)
    assert len(heard) / RATE == pytest.approx(SECONDS - 2, abs=0.3)
    assert np.abs(np.fft.rfft(heard[:RATE])).argmax() == 500
    assert read_song(data).warnings == ()


@pytest.mark.parametrize("ending", ["mp3", "ogg", "opus", "flac", "aac"])
@pytest.mark.parametrize("second", ["-ar 48000", "-ar 24000 -ac 2"])
def test_joined_files_are_read_to_the_end(wav, ending, second):
    data = encoded(wav, f"1.{ending}", "-ar", 48000) + encoded(wav, f"2.{ending}", *second.split())
    reading = read_song(data)
    assert (reading.seconds, reading.warnings) == (pytest.approx(2 * SECONDS, abs=0.4), ())


@pytest.mark.parametrize("ending", ["mp3", "ogg", "opus", "flac", "m4a"])
def test_a_hole_costs_only_itself_and_is_reported(wav, ending):
    data = bytearray(encoded(wav, f"hole.{ending}", "-ar", 48000))
    data[len(data) // 2 : len(data) // 2 + 1500] = bytes(1500)
    reading = read_song(bytes(data))
    assert reading.seconds > SECONDS - 2.2
    assert "lost" in reading.warnings[0]


@pytest.mark.parametrize("ending", ["mp3", "flac", "wav", "webm"])
def test_a_download_that_broke_off_is_reported(wav, ending):
    data = encoded(wav, f"cut.{ending}", "-ar", 48000)
    assert "cut short" in read_song(data[: len(data) * 3 // 4]).warnings[0]


def test_a_video_with_no_sound(tmp_path):
    with pytest.raises(SoundError, match="no sound in it"):
        read_sound(ffmpeg(*VIDEO, tmp_path / "mute.mp4"))


@pytest.mark.parametrize(
    "text",
    ["ffconcat version 1.0\nfile a.wav\n", "#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\n{wav}\n#EXT-X-ENDLIST\n",
     "#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\nhttp://127.0.0.1:{port}/a.mp3\n#EXT-X-ENDLIST\n"],
)  # fmt: skip
def test_a_playlist_leads_nowhere(wav, text, monkeypatch):
    monkeypatch.chdir(wav.parent)
    decoder._end_idle()
    with socket.create_server(("127.0.0.1", 0)) as server:
        (path := wav.with_name("list.m3u8")).write_text(text.format(wav=wav, port=server.getsockname()[1]))
        with pytest.raises(SoundError, match="not a sound file"):
            read_sound(path)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(("harm", "words"), [(signal.SIGSEGV, "crashed"), (signal.SIGSTOP, "hung")])
def test_a_decoder_that_fails_costs_one_file(wav, harm, words, monkeypatch):
    data = encoded(wav, "long.mp3", "-af", "aloop=40:96000")
    read_sound(data, 1)
    pid, blocks = decoder._idle[-1].process.pid, sound_blocks(data)
    next(blocks)
    os.kill(pid, harm)
    with monkeypatch.context() as patch, pytest.raises(SoundError, match=words):
        patch.setattr(decoder, "STUCK_SECONDS", 2)
        list(blocks)
    assert len(read_sound(data, 5, Findings())) == 5 * RATE


def test_reading_a_wav_starts_no_decoder(wav):
    program = f"""import sys, pathlib, humline.cli, midi_library.catalog, dsp.sound.files as f, dsp.sound.decoder as d
f.read_sound(pathlib.Path({str(wav)!r})); print("av" in sys.modules, d._idle)"""
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "False []\n"
