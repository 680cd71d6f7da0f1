import io

import numpy as np
import pytest
import soundfile
import soxr

from dsp import RATE
from dsp.errors import SoundError
from dsp.sound.decoder import Findings
from dsp.sound.files import read_sound
from dsp.sound.signatures import is_sound
from midi_library.reading.tags import read_tags
from tests.support import hum, song_named, tone

FORMS = [
    ("a.wav", 44100, "PCM_24", 2),
    ("a.wav", 96000, "FLOAT", 6),
    ("a.WAV", 11025, "PCM_U8", 1),
    ("a.wav", 8000, "GSM610", 1),
    ("a.flac", 22050, "PCM_16", 2),
    ("a.mp3", 44100, "MPEG_LAYER_III", 2),
    ("a.ogg", 48000, "OPUS", 1),
    ("a.ogg", 32000, "VORBIS", 2),
]


@pytest.mark.parametrize(("name", "rate", "subtype", "channels"), FORMS)
def test_every_common_form_gives_the_same_answer(demo, tmp_path, name, rate, subtype, channels):
    song, melody = song_named(demo, "Greensleeves")
    samples = soxr.resample(hum(melody, 4), RATE, rate)
    soundfile.write(tmp_path / name, np.tile(samples[:, None], channels), rate, subtype)
    answer = demo.search(read_sound(tmp_path / name), 1)
    assert (answer.status, answer.hits[0].id, answer.hits[0].start_tick) == ("match", song.id, melody["tick"][4])


@pytest.mark.parametrize("size", [b"\0\0\0\0", b"\xff\xff\xff\xff"])
def test_a_header_that_was_never_finished(tmp_path, size):
    soundfile.write(path := tmp_path / "a.wav", tone(500, 1), RATE, "PCM_16")
    data = path.read_bytes()
    path.write_bytes(data[:4] + size + data[8:40] + size + data[44:])
    assert read_sound(path) == pytest.approx(tone(500, 1), abs=1e-3)


@pytest.mark.parametrize("rate", [8000, 22050, 44100])
@pytest.mark.parametrize("tag", [b"", b"ID3\3\0\0\0\0\0\x0fTIT2\0\0\0\5\0\0\0Tone"], ids=["untagged", "tagged"])
@pytest.mark.parametrize(("padding", "cut"), [(0, 0), (3, 0), (2000, 0), (0, 700)])
def test_an_mp3_that_is_padded_or_starts_within_a_frame(rate, tag, padding, cut):
    samples = soxr.resample(tone(500, 6), RATE, rate)
    soundfile.write(file := io.BytesIO(), samples, rate, format="MP3", bitrate_mode="CONSTANT", compression_level=0.5)
    data = tag + bytes(padding) + file.getvalue()[cut:]
    heard = read_sound(data, found=(found := Findings()))
    assert is_sound(data)
    assert len(heard) / RATE == pytest.approx(6, abs=0.25)
    assert heard[RATE:-RATE].std() == pytest.approx(tone(500, 1).std(), rel=0.1)
    assert (read_tags(data, found, None).title, found.is_damaged) == ("Tone" if tag else "", False)


def test_noise_is_not_taken_for_an_mp3():
    rng = np.random.default_rng(0)
    assert not any(is_sound(b"\0" + rng.bytes(8000)) for _ in range(2000))


@pytest.mark.parametrize("other_side", [0, -1])
def test_a_dead_or_inverted_channel_does_not_cancel_the_sound(tmp_path, other_side):
    soundfile.write(path := tmp_path / "a.wav", np.c_[tone(500, 1), other_side * tone(500, 1)], RATE)
    assert read_sound(path).std() == pytest.approx(tone(500, 1).std(), rel=0.01)


def test_only_the_first_minute_is_read_and_what_is_not_a_number_is_silence(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", np.r_[np.nan, np.inf, tone(500, 70)], RATE, "FLOAT")
    samples = read_sound(path)
    assert (len(samples), np.isfinite(samples).all()) == (60 * RATE, True)


@pytest.mark.parametrize(
    ("name", "reason"), [("text.wav", "save it as WAV"), ("gone.wav", "No such file"), (".", "not a file")]
)
def test_what_cannot_be_read_says_why(tmp_path, name, reason):
    (tmp_path / "text.wav").write_text("la la la")
    with pytest.raises(SoundError, match=reason):
        read_sound(tmp_path / name)
