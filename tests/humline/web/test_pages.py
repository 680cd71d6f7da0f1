"""The console in Chromium."""

import numpy as np
import pytest
import soundfile
import soxr
from playwright.sync_api import Error, expect

from dsp import RATE
from dsp.sound.files import read_sound
from midi_library.catalog import Catalog, Edit
from midi_library.reading.reader import read_song
from scripts.training.corpus import unpacked
from tests.band import band_midi
from tests.ivr.conftest import serve  # noqa: F401
from tests.processes import eventually
from tests.support import DATA, hum, midi, needs_data, part, rows, song_named

MARKUP = '<img src=x onerror="alert(1)"> & Sons'


@pytest.mark.parametrize("voice", ["made-up", pytest.param("real", marks=needs_data)])
def test_one_press_and_a_hum_name_the_song(console, browse, demo_folder, tmp_path, voice):
    catalog = Catalog(demo_folder)
    song, melody = song_named(catalog, "Greensleeves")
    samples = hum(melody, 4, 20)
    if voice == "real":
        samples = read_sound(DATA / "hums/mir-qbsh/2003-01-00014.flac")
        (tune,) = unpacked(DATA / "songs/mir-qbsh.tar.xz", tmp_path).rglob("00014.mid")
        song = catalog.store.song(rows(demo_folder, "catalog", "add", tune)[0]["id"])
    catalog.edit(song.id, Edit(title=MARKUP))
    soundfile.write(tmp_path / "mic.wav", soxr.resample(np.pad(samples, RATE), RATE, 48000), 48000)
    page = browse(console().url, tmp_path / "mic.wav")
    page.get_by_role("button", name="Hum", exact=True).press("Enter")
    expect(page.locator("#live path[d*=L]")).to_be_attached()
    expect(page.locator(".best a")).to_have_text(MARKUP)
    assert page.locator("#answer rect").count() >= 8
    with page.expect_response("**/sound?start=*") as played:
        page.locator(".best button").click()
    assert played.value.ok


def test_a_refused_microphone_gets_a_sentence_and_a_file_will_do(console, browse, demo, tmp_path):
    page = browse(console(web_token="open sesame").url)
    page.get_by_label("Token").fill("open sesame")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Hum", exact=True).click()
    expect(page.get_by_text("The microphone was refused")).to_be_visible()
    soundfile.write(tmp_path / "hum.ogg", hum(song_named(demo, "Minuet")[1]), RATE)
    page.get_by_label("choose a sound file").set_input_files(tmp_path / "hum.ogg")
    expect(page.locator(".best")).to_contain_text("Minuet")


def test_a_press_counts_however_late_the_script_arrives(console, browse):
    page, held = browse(console().url), []
    page.route("**/static/microphone.js", lambda route: held.append(route))
    page.reload(wait_until="commit")
    button = page.get_by_role("button", name="Hum", exact=True)
    with pytest.raises(Error, match="Timeout"):
        button.click(timeout=2000)
    eventually(lambda: page.wait_for_timeout(50) or held)[0].continue_()
    button.click()
    expect(page.get_by_text("The microphone was refused")).to_be_visible()


def test_an_upload_an_edit_and_a_removal(console, browse, tmp_path):
    page = browse(console(tmp_path / "new").url)
    page.get_by_role("link", name="Add some songs").click()
    page.wait_for_url("**/catalog")
    (tmp_path / "Mia Voss - Salt.mid").write_bytes(band_midi(1))
    (tmp_path / "junk.mid").write_text("la")
    page.get_by_label("Add songs").set_input_files([tmp_path / "Mia Voss - Salt.mid", tmp_path / "junk.mid"])
    expect(page.get_by_text("Not a MIDI file")).to_be_visible()
    page.get_by_label("Search the catalog").fill("pepper")
    expect(page.get_by_text("No song has those words")).to_be_visible()
    page.get_by_label("Search the catalog").fill("voss")
    page.get_by_role("link", name="Salt").click()
    page.wait_for_url("**/catalog/*")
    page.get_by_label("Title", exact=True).fill(MARKUP)
    page.get_by_role("radio", name="Channel 2").check()
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    (song,) = rows(tmp_path / "new", "catalog", "list")
    assert (song["title"], song["artist"], song["melody"]["channel"]) == (MARKUP, "Mia Voss", 2)
    page.get_by_role("button", name="Remove this song").click()
    expect(page.get_by_text("No songs yet")).to_be_visible()


def test_a_call_that_missed_is_explained_mended_and_erased(console, browse, serve):  # noqa: F811
    pitches = np.random.default_rng(0).integers(55, 70, 60).tolist()  # in no key, so like none of the built-in tunes
    web, missing = console(), midi(part([(pitch, (0.5, 1, 1.5)[pitch % 3]) for pitch in pitches]))
    page = browse(web.url)
    with serve(hums_keep=True) as service:
        with service.dial(skip_greeting=False) as phone:
            phone.say(hum(read_song(missing).melody, 0, 24))
            eventually(lambda: "event=answer" in service.log, 40)
        service.records(1)
        page.get_by_role("link", name="Calls").click()
        expect(page.get_by_text("Answering", exact=True)).to_be_visible()
    page.locator("time").click()
    for words in "Humline heard a voice sing", "Nothing was played, because", "These came nearest":
        expect(page.get_by_text(words)).to_be_visible()
    with page.expect_response("**/hums/1") as replayed:
        page.get_by_role("button", name="Play the hum").click()
    assert replayed.value.ok
    web.ask("POST", "/api/songs?name=Low%20Tide.mid", missing)
    page.get_by_role("button", name="Search again").click()
    expect(page.locator(".best a")).to_have_text("Low Tide")
    page.get_by_role("button", name="Erase").click()
    expect(page.get_by_text("No calls yet")).to_be_visible()
    assert list((web.data / "hums").iterdir()) == []
