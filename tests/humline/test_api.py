import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import soxr

import humline
from dsp.sound.files import write_wav
from tests.support import ROOT, hum, song_named, write_song


def test_the_manuals_example_runs(demo, tmp_path):
    write_song(tmp_path / "midi" / "a.mid", 1)
    write_wav(tmp_path / "hum.wav", hum(song_named(demo, "Sakura")[1]))
    (example, *_) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.S)
    assert len(example.splitlines()) <= 10
    assert "Sakura" in subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True)
    assert soundfile.info(tmp_path / "answer.wav").duration == 15


def test_an_array_of_any_rate_and_type_is_searched_like_a_file(demo, demo_folder):
    song, melody = song_named(demo, "Lullaby")
    samples = soxr.resample(hum(melody, 3), humline.RATE, 44100)
    with humline.Library(demo_folder) as library:
        for sound in samples, np.c_[samples, samples], (samples * 32767).astype(np.int16), samples.tolist():
            answer = library.search(sound, 44100, top=2)
            assert (answer.status, answer.hits[0].id, len(answer.hits)) == ("match", song.id, 2)
        library.remove(song.id)
        assert library.songs("lullaby") == []


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda library: library.search(np.zeros(9)), "rate"),
        (lambda library: library.search(np.zeros((2, 9000)), 8000), "shaped"),
        (lambda library: library.search(np.zeros(9), np.nan), "rate"),
        (lambda library: library.search(np.zeros((9000, 0)), 8000), "shaped"),
        (lambda library: library.search(np.zeros(9), 8000, top=2.0), "whole number"),
        (lambda _: humline.Library(f"{__file__}/data").add(demo=True), "Not a directory"),
        (lambda library: library.search("gone.wav"), "No such file"),
        (lambda library: library.remove(999), "no song 999"),
        (lambda library: library.add("x", encoding="klingon"), "unknown encoding"),
    ],
)
def test_mistakes_raise_one_kind_of_error(demo_folder, mistake, message):
    with humline.Library(demo_folder) as library, pytest.raises(humline.HumlineError, match=message):
        mistake(library)
