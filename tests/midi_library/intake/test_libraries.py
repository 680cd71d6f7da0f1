"""Folders as people keep them."""

import shutil

import pytest

from dsp.sound.files import write_wav
from midi_library.reading.paths import Place
from midi_library.reading.reader import read_song
from tests.support import ffmpeg, run, tone, write_song

LIBRARY = {
    "Mia Voss/Low Tide/01 Salt.mid": ("Salt", "Mia Voss"),
    "Mia Voss/Low Tide/02 1984.mid": ("1984", "Mia Voss"),
    "Mia Voss/Low Tide/10 Anchor.mid": ("Anchor", "Mia Voss"),
    "Mia Voss/2001 - Kites/CD 2/2-04 Music.mid": ("Music", "Mia Voss"),
    "Mia Voss/Weather/Drizzle.mid": ("Drizzle", "Mia Voss"),
    "Rock/Mia Voss - Low Tide (1999)/03. Gull.mid": ("Gull", "Mia Voss"),
    "Rock/The Band/Weight.mid": ("Weight", "The Band"),
    "Rock/311/Amber.mid": ("Amber", "311"),
    "Nena/99 Luftballons.mid": ("99 Luftballons", "Nena"),
    "Nena/Leuchtturm - Live.mid": ("Leuchtturm - Live", "Nena"),
    "Nena/Wunder - Nena.mid": ("Wunder", "Nena"),
    "Bach/Suite No. 1 - Gigue.mid": ("Suite No. 1 - Gigue", "Bach"),
    "Wedding Songs/Canon.mid": ("Canon", None),
    "80s/Prince - 1999.mid": ("1999", "Prince"),
    "80s/50 Cent - Window.mid": ("Window", "50 Cent"),
    "For Grandma/Ed Moor - Lantern.mid": ("Lantern", "Ed Moor"),
    "Karaoke/SF001-07 - Ed Moor - Ferry.kar": ("Ferry", "Ed Moor"),
    "Karaoke/Ed Moor - Harbour - 03 - Rope.mid": ("Rope", "Ed Moor"),
    "Compilations/Beach Days/07 - Ed Moor - Sand.mid": ("Sand", "Ed Moor"),
    "Compilations/Beach Days/08 Shells.mid": ("Shells", None),
    "Greatest Hits/05 Encore.mid": ("Encore", None),
}


@pytest.mark.parametrize("zipped", [False, True])
def test_layouts(add, catalog, tmp_path, zipped):
    for seed, name in enumerate([*LIBRARY, "$Recycle.Bin/S-1/$R1.mid", "Nena/@eaDir/a.mid", ".Trashes/501/b.mid"]):
        write_song(tmp_path / "lib" / name, seed)
    add(tmp_path / (shutil.make_archive(tmp_path / "lib", "zip", tmp_path / "lib") if zipped else "lib"))
    found = {song.source.removeprefix(str(tmp_path)).split("/", 2)[2]: song for song in catalog.songs()}
    assert {name: (song.title, song.artist) for name, song in found.items()} == LIBRARY


def test_a_link_does_not_rename_a_song(add, catalog, tmp_path):
    write_song(tmp_path / "lib/Zed/Inside.mid", 1), write_song(tmp_path / "Yan/Outside.mid", 2)
    (links := tmp_path / "lib/Aardvark").mkdir()
    (links / "first.mid").symlink_to("../Zed/Inside.mid")
    (links / "second.mid").symlink_to(tmp_path / "Yan/Outside.mid")
    (links / "Folder").symlink_to("../Zed")
    add(tmp_path / "lib")
    assert [(song.title, song.artist) for song in catalog.songs()] == [("Inside", "Zed"), ("Outside", "Yan")]


@pytest.mark.parametrize("ending", ["mp3", "m4a", "flac", "opus", "wma", "wv", "mka", "wav"])
def test_tags_are_kept_unless_a_program_made_them_up(tmp_path, ending):
    write_wav(wav := tmp_path / "in.wav", tone(440, 6))
    for tags, naming in {("22", "Björk"): ("22", "Björk"), ("Track 07", "Unknown Artist"): ("Salt", "Mia")}.items():
        path = ffmpeg(
            "-i", wav, "-metadata", f"title={tags[0]}", "-metadata", f"artist={tags[1]}", tmp_path / f"a.{ending}"
        )
        assert read_song(path.read_bytes(), Place(f"07 Salt.{ending}", ("Mia", "Low Tide"))).naming == naming


def test_nothing_is_passed_over_in_silence(tmp_path):
    write_song(tmp_path / "lib/a.mid", 1), write_song(tmp_path / "lib/#recycle/b.mid", 2)
    for name in "1.jpg", "2.JPG", "list.m3u", "bought.m4p", "tab.gp5", "empty.wma", "noise.m4a":
        (tmp_path / "lib" / name).write_bytes(b"" if "empty" in name else b"something else")
    said = run(tmp_path / "data", "catalog", "add", tmp_path / "lib").stdout
    for words in "3 other files: 2 .jpg, 1 .m3u", "#recycle", "copy-protected", "its own program", "4 refused, 1 added":
        assert words in said
