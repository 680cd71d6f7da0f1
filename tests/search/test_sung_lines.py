"""Humming finds recordings."""

import shutil

import numpy as np
import pytest

from dsp import RATE
from dsp.sound.files import write_wav
from dsp.sound.phone_line import over_line
from midi_library.catalog import Catalog, Edit
from midi_library.intake.sources import SourceFinder
from midi_library.reading.reader import read_song
from playback.player import play_song
from tests.band import band_midi, performed, sung_record
from tests.ivr.conftest import serve  # noqa: F401
from tests.ivr.ears import when_heard
from tests.processes import eventually
from tests.support import hum, rows, run, tone

SUNG, PLAYED = (21, 22, 23), 24


def written(seed):
    return read_song(band_midi(seed)).melody


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for seed in SUNG:
        write_wav(folder / f"Mia Voss - Tide {seed}.wav", sung_record(seed))
    write_wav(folder / f"Mia Voss - Tide {PLAYED}.wav", performed(band_midi(PLAYED, shift=-7)))
    catalog = Catalog(tmp_path_factory.mktemp("data"))
    list(catalog.add(SourceFinder().find([folder])))
    catalog.publish()
    return catalog, folder


@pytest.mark.parametrize("seed", [*SUNG, PLAYED])
def test_a_hum_finds_the_recording_and_the_phrase(records, seed):
    first = 30 + int(np.flatnonzero(np.diff(written(seed)["pitch"][29:]))[0])  # a slurred repeat cannot be heard
    answer = records[0].search(hum(written(seed), first, 24), 3)
    hit = answer.hits[0]
    assert (answer.status, hit.title, hit.via, hit.start_tick) == ("match", f"Tide {seed}", "hum", None)
    assert hit.start_seconds == pytest.approx(written(seed)["start"][first], abs=0.3)


def test_another_tune_is_no_match(records):
    assert "match" not in [records[0].search(hum(written(seed), 10, 24), 1).status for seed in range(30, 36)]


def test_the_record_itself_is_not_taken_for_a_hum(records):
    excerpt = over_line(sung_record(SUNG[0])[10 * RATE : 22 * RATE], "landline", np.random.default_rng(0))
    hit = records[0].search(excerpt, 1).hits[0]
    assert (hit.id, hit.via) == (1, "recording")


@pytest.mark.parametrize("name", ["Mia Voss - Tide 21.mid", "tide 21.mid"])
def test_a_midi_file_and_a_recording_of_one_song_are_one_hit(records, tmp_path, name):
    catalog = Catalog(shutil.copytree(records[0].folder, tmp_path / "data"))
    (tmp_path / name).write_bytes(band_midi(21))
    list(catalog.add(SourceFinder().find([tmp_path / name])))
    answer = catalog.search(hum(written(21), 30, 24), 5)
    assert (answer.status, [hit.title.lower() for hit in answer.hits].count("tide 21")) == ("match", 1)
    catalog.edit(5, Edit(artist="Somebody Else"))
    assert [hit.title.lower() for hit in catalog.search(hum(written(21), 30, 24), 5).hits].count("tide 21") == 2


def test_it_can_be_turned_off_and_made_up_for_later(records, tmp_path):
    off, data = {"HUMLINE_CATALOG_FOLLOW_RECORDINGS": "false"}, tmp_path / "data"
    assert "reindex" not in run(data, "catalog", "add", min(records[1].iterdir()), env=off).stdout
    write_wav(tmp_path / "hum.wav", hum(written(SUNG[0]), 30, 24))
    rows(data, "catalog", "reindex", env=off)
    assert rows(data, "search", tmp_path / "hum.wav")[0]["status"] != "match"
    assert "1 recording cannot be found by humming" in run(data, "catalog", "stats").stdout
    rows(data, "catalog", "reindex")
    assert rows(data, "search", tmp_path / "hum.wav")[0]["status"] == "match"
    assert rows(data, "catalog", "show", 1, "--plot", tmp_path / "line.png")[0]["line_notes"] > 80
    assert (tmp_path / "line.png").stat().st_size > 5000


def test_a_recording_with_no_tune_has_an_empty_line_and_waits_for_nothing(catalog, add, tmp_path):
    write_wav(tmp_path / "drone.wav", tone(60, 8) + np.random.default_rng(0).normal(0, 0.1, 8 * RATE))
    add(tmp_path / "drone.wav")
    assert (len(catalog.store.melody(1)), catalog.waiting()) == (0, [])
    assert catalog.search(hum(written(21), 0, 24), 1).status == "no_match"
    assert rows(catalog.folder, "catalog", "show", 1, "--plot", tmp_path / "line.png")[0]["line_notes"] == 0


def test_a_caller_hums_and_hears_the_record_from_that_phrase(records, serve, tmp_path):  # noqa: F811
    catalog, melody = records[0], written(SUNG[1])
    phrase = np.concatenate(list(play_song(catalog, 2, 6, start_seconds=float(melody["start"][40]))))
    with serve(data=shutil.copytree(catalog.folder, tmp_path / "served")) as service:
        with service.dial() as phone:
            phone.say(hum(melody, 40, 22))
            eventually(lambda: when_heard(phone.heard, phrase[RATE // 4 : 2 * RATE]))
        (hit, *_) = service.records(1)[0]["hits"]
    assert (hit["id"], hit["via"], hit["start_seconds"]) == (2, "hum", pytest.approx(melody["start"][40], abs=0.3))
