import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp import RATE
from dsp.music.chorus import find_sections
from dsp.music.song_frames import TRAITS, SongFrames
from dsp.sound.files import read_sound, write_wav
from tests.band import CHORUSES, band_midi, performed, pop_song
from tests.ivr.ears import when_heard
from tests.support import one_line_error, rows, run


def saved(folder, data, kind):
    (folder / "song.mid").write_bytes(data)
    if kind == "wav":
        write_wav(folder / "song.wav", performed(data))
    return folder / f"song.{kind}"


@pytest.mark.parametrize("kind", ["mid", "wav"])
@pytest.mark.parametrize("shift", [0, 2, -3])
def test_every_chorus_is_found_even_in_another_key(tmp_path, kind, shift):
    (found,) = rows(tmp_path, "chorus", saved(tmp_path, pop_song(shift), kind))
    spans = [(chorus["start_seconds"], chorus["end_seconds"]) for chorus in found["choruses"]]
    assert np.array(spans) == pytest.approx(np.array(CHORUSES), abs=2)
    assert [chorus["key_shift"] for chorus in found["choruses"]] == [0, 0, shift]
    assert [repeat["start_seconds"] for repeat in found["repeats"]] == pytest.approx([8, 40], abs=2)


@pytest.mark.parametrize("kind", ["mid", "wav"])
def test_a_song_with_no_repeats_has_no_chorus_and_says_so(tmp_path, kind):
    song = saved(tmp_path, band_midi(3), kind)
    assert "there is no chorus" in run(tmp_path, "chorus", song, "--plot", tmp_path / "map.png").stdout
    rows(tmp_path, "catalog", "add", song)
    assert "no chorus" in one_line_error(run(tmp_path, "play", 1, "--chorus", "-o", tmp_path / "out.wav"))


@pytest.mark.parametrize("kind", ["mid", "wav"])
def test_the_catalog_knows_the_chorus_and_plays_from_it(tmp_path, kind):
    rows(tmp_path, "catalog", "add", saved(tmp_path, pop_song(), kind))
    assert len(rows(tmp_path, "catalog", "show", 1)[0]["choruses"]) == 3
    for name, start in ("chorus", ["--chorus"]), ("all", ["--start", 0, "--seconds", 50]):
        rows(tmp_path, "play", 1, *start, "-o", tmp_path / f"{name}.wav")
    opening = read_sound(tmp_path / "chorus.wav")[: 5 * RATE]
    assert when_heard(read_sound(tmp_path / "all.wav"), opening) == pytest.approx(24, abs=2)


def test_a_bad_file_gets_its_own_line(tmp_path):
    (tmp_path / "bad.mid").write_text("no")
    found = rows(tmp_path, "chorus", tmp_path / "bad.mid", saved(tmp_path, pop_song(), "mid"), status=1)
    assert [len(row["choruses"]) for row in found] == [0, 3]


@settings(max_examples=30)
@given(st.integers(0, 999), st.integers(0, 4000), st.integers(1, 200), st.sampled_from([0, 1]))
def test_sections_lie_in_order_within_any_song(seed, frames, period, level):
    rng = np.random.default_rng(seed)
    chroma = level * np.resize(rng.random((period, 3, 12)) ** 8, (frames, 3, 12))
    sections = find_sections(SongFrames("sound", chroma, level * rng.random((frames, TRAITS))))
    assert ((sections["start"] >= 0) & (sections["start"] < sections["end"]) & (sections["end"] <= frames / 4)).all()
    choruses = sections[sections["group"] == 0]
    assert (choruses["end"][:-1] <= choruses["start"][1:]).all()
    assert level or len(sections) == 0
