import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from midi_library.catalog import Catalog
from tests.support import ROOT, hum, one_line_error, rows, run, song_named, write_song

DIE_WRITING = """import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.executescript("PRAGMA cache_size = 2; BEGIN; DELETE FROM features WHERE 1; DELETE FROM contents WHERE 1")
os._exit(1)"""


@pytest.fixture
def saved(demo, tmp_path):
    return shutil.copy(demo.folder / "catalog.sqlite", tmp_path / "saved.sqlite")


@pytest.fixture
def live(add, catalog, tmp_path):
    add(*(write_song(tmp_path / f"{seed}.mid", seed, 400) for seed in range(40)))
    return catalog


@pytest.mark.parametrize("harm", ["none", "crash", "crash and rot", "crash and loss"])
def test_a_backup_is_restored_under_a_reader_whatever_was_there(demo, live, saved, harm):
    path, before = live.folder / "catalog.sqlite", saved.read_bytes()
    if "crash" in harm:
        subprocess.run([sys.executable, "-c", DIE_WRITING, path], check=False)
        assert path.with_name("catalog.sqlite-journal").exists()
    if "rot" in harm:
        path.write_bytes(os.urandom(9000))
    if "loss" in harm:
        path.unlink()
    (done,) = rows(live.folder, "catalog", "restore", saved, "--yes")
    song, melody = song_named(demo, "Sakura")
    assert live.search(hum(melody), 1).hits[0].id == song.id
    assert (rows(live.folder, "catalog", "check")[0]["ok"], saved.read_bytes()) == (True, before)
    if harm in ("none", "crash"):
        assert live.store.last_id() == 40
        assert rows(live.folder, "catalog", "restore", done["kept"], "--yes")[0]["songs"] == 40


@pytest.mark.parametrize("harm", ["text", "cut", "rot", "newer", "other", "missing"])
def test_a_bad_backup_changes_nothing(live, saved, harm):
    statement = {
        "rot": "UPDATE contents SET packed = x'00'",
        "newer": "PRAGMA user_version = 9",
        "other": "DROP TABLE songs",
    }
    with closing(sqlite3.connect(saved)) as database:
        database.executescript(statement.get(harm, ""))
    saved.write_bytes({"text": b"title,artist", "cut": saved.read_bytes()[:20_000]}.get(harm, saved.read_bytes()))
    assert "saved" in one_line_error(
        run(live.folder, "catalog", "restore", f"{saved}{'x' * (harm == 'missing')}", "--yes")
    )
    assert (live.store.count(), list(live.folder.glob("*replaced*"))) == (40, [])


@pytest.mark.parametrize(("answer", "songs"), [("", 40), ("n\n", 40), ("Yes\n", 34)])
def test_it_asks_first(live, saved, answer, songs):
    done = run(live.folder, "catalog", "restore", saved, input=answer)
    assert (done.returncode, live.store.count(), "34 songs?" in done.stderr) == (songs == 40, songs, True)


@pytest.mark.parametrize("step", ["backups.faults", "backups._flush", "Database.become", "Catalog.publish"])
def test_it_is_safe_to_kill(live, saved, step):
    program = f"""import os, sys
from humline.cli import main
from midi_library import backups
from midi_library.catalog import Catalog
from midi_library.storage.database import Database
{step} = lambda *_: os.kill(os.getpid(), 9)
main()"""
    words = ["--data", live.folder, "catalog", "restore", saved, "--yes"]
    assert subprocess.run([sys.executable, "-c", program, *words], cwd=ROOT, check=False).returncode == -signal.SIGKILL
    assert Catalog(live.folder).store.count() == (34 if step == "Catalog.publish" else 40)
    assert rows(live.folder, "catalog", "restore", saved, "--yes")[0]["songs"] == 34
