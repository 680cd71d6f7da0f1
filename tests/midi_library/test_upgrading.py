"""A data folder that the first release wrote, with its own code."""

import os
import subprocess

import pytest

from bench.common import RELEASE, release
from dsp.sound.files import write_wav
from midi_library.reading.reader import read_song
from tests.band import band_midi, sung_record
from tests.support import HUMLINE, ROOT, ffmpeg, hum, rows, run, write_song


@pytest.mark.skipif(
    subprocess.run(["git", "cat-file", "-e", RELEASE], cwd=ROOT, capture_output=True).returncode != 0,
    reason="the release is not in this checkout's history",
)
def test_its_songs_are_repaired_and_its_recordings_gain_their_lines(tmp_path):
    data, library, code = tmp_path / "data", tmp_path / "lib", release(tmp_path)
    write_song(library / "Mia Voss/Low Tide/01 Salt.mid", 1), write_song(library / "Mia Voss/Low Tide/02 Gull.mid", 2)
    write_song(library / "Nena/Leuchtturm.mid", 3)
    write_wav(whole := library / "whole.wav", sung_record(21)[:200_000])
    halves = [ffmpeg("-i", whole, "-ss", start, "-t", 6, tmp_path / f"{start}.ogg").read_bytes() for start in (0, 19)]
    (library / "joined.ogg").write_bytes(b"".join(halves))
    for words in ["add", library], ["edit", "2", "--title", "Mine"]:
        env = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # a few songs are quicker than its compiler
        subprocess.run(
            [*HUMLINE, "--data", data, "catalog", *words], cwd=code, env=env, check=True, capture_output=True
        )

    def songs():
        return [
            (own["id"], own["title"], own["artist"], round(own["seconds"])) for own in rows(data, "catalog", "list")
        ]

    before = songs()
    assert (before[0][2], before[3][3]) == ("Low Tide", 6)
    assert (
        "2 recordings cannot be found by humming" in run(data, "catalog", "add", "--dry-run", library / "Nena").stdout
    )
    whole.unlink()
    assert [own["status"] for own in rows(data, "catalog", "add", library)] == ["updated"] * 2 + [
        "unchanged",
        "updated",
    ]
    assert [own[:3] for own in songs()[:2]] == [(1, "Salt", "Mia Voss"), (2, "Mine", "Mia Voss")]
    assert (songs()[3][3], {own["status"] for own in rows(data, "catalog", "add", library)}) == (12, {"unchanged"})
    assert rows(data, "catalog", "stats")[0]["recordings_waiting"] == 1
    rows(data, "catalog", "reindex")
    write_wav(tmp_path / "hum.wav", hum(read_song(band_midi(21)).melody, 20, 24))
    (answer,) = rows(data, "search", tmp_path / "hum.wav")
    assert (answer["status"], answer["hits"][0]["id"], rows(data, "catalog", "check")[0]["ok"]) == ("match", 5, True)
