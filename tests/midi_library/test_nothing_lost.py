"""Crashes, full disks, races and damage, on the real command."""

import os
import shutil
import signal
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from dsp.sound.files import write_wav
from midi_library.catalog import Catalog
from tests.namespaces import Namespace
from tests.processes import eventually, running
from tests.support import HUMLINE, ROOT, hum, one_line_error, rows, run, song_named, write_song

SONGS = 300


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    songs = tmp_path_factory.mktemp("songs")
    for seed in range(SONGS):
        write_song(songs / f"{seed:03}.mid", seed, notes=150)
    return songs


def start_import(data, folder):
    return running([*HUMLINE, "--data", data, "catalog", "add", folder, "--json"], stdout=subprocess.PIPE)


def assert_whole(data):
    assert rows(data, "catalog", "check") == [{"ok": True, "songs": SONGS, "problems": [], "notes": []}]
    with closing(Catalog(data)) as catalog:
        song, melody = song_named(catalog, "221.mid")
        assert catalog.search(hum(melody, 40, 20), 1).hits[0].id == song.id


def is_empty(group):
    try:
        os.killpg(group, 0)
    except ProcessLookupError:
        return True
    return False


@pytest.mark.parametrize("sign", ["catalog.sqlite", "catalog.sqlite-journal", "reported", "index/tuned/lock"])
def test_kill_9_at_each_stage(folder, tmp_path, sign):
    with start_import(tmp_path, folder) as importer:
        if sign == "reported":
            importer.stdout.readline()
        else:
            os.set_blocking(importer.stdout.fileno(), False)
            while not (tmp_path / sign).exists() and importer.poll() is None:
                importer.stdout.read()
        importer.kill()
        assert importer.wait() == -signal.SIGKILL
        assert eventually(lambda: is_empty(importer.pid), 20), "the import's workers must end with it"
    (check,) = rows(tmp_path, "catalog", "check")
    assert check["ok"]
    assert check["songs"] > 0 or sign != "reported"
    assert {row["status"] for row in rows(tmp_path, "catalog", "add", folder)} <= {"added", "unchanged"}
    assert_whole(tmp_path)


def test_two_imports_at_once(folder, tmp_path):
    with ThreadPoolExecutor() as pool, start_import(tmp_path, folder) as one, start_import(tmp_path, folder) as other:
        output = b"".join(pool.map(lambda importer: importer.communicate()[0], (one, other)))
    assert (one.returncode, other.returncode) == (0, 0)
    assert output.count(b'"added"') == SONGS
    assert_whole(tmp_path)


@pytest.mark.parametrize(("size", "stage"), [("360k", "catalog.sqlite"), ("1700k", "cannot write the index")])
def test_a_full_disk(folder, tmp_path, size, stage):
    with Namespace() as space:
        inside, data = {"prefix": space.disk_prefix}, tmp_path / "disk"
        from_outside = space.small_disk(data, size)
        done = run(data, "catalog", "add", folder, **inside)
        (error,) = [line for line in done.stderr.splitlines() if not line.endswith(" s left")]  # those show progress
        assert done.returncode == 1
        assert stage in error and "run the command again" in error
        assert rows(data, "catalog", "check", **inside)[0]["ok"]
        space.run("mount", "-o", "remount,size=50m", data)
        rows(data, "catalog", "add", folder, **inside)
        assert_whole(shutil.copytree(from_outside, tmp_path / "copy"))


def scribble(path):
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 3)
        file.write(b"\xff" * 20000)


@pytest.mark.parametrize(
    "harm",
    [lambda shard: shutil.rmtree(shard.parent.parent), scribble, lambda shard: shard.write_bytes(b""),
     lambda shard: shard.rename(shard.with_name("0-old-00000000.shard"))],
    ids=["missing", "scribbled on", "emptied", "outdated"],
)  # fmt: skip
def test_a_bad_index_is_rebuilt(demo, demo_folder, harm):
    (shard,) = (demo_folder / "index" / "tuned").glob("*.shard")
    good = shard.read_bytes()
    harm(shard)
    song, melody = song_named(demo, "Sakura")
    with closing(Catalog(demo_folder)) as catalog:
        assert catalog.search(hum(melody), 1).hits[0].id == song.id
    assert [path.read_bytes() for path in shard.parent.glob("*.shard")] == [good]


def test_check_finds_rot_that_leaves_no_trace(demo_folder):
    (shard,) = (demo_folder / "index" / "tuned").glob("*.shard")
    before = shard.stat()
    scribble(shard)
    os.utime(shard, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "Rebuilt" in rows(demo_folder, "catalog", "check")[0]["notes"][0]

    with closing(sqlite3.connect(demo_folder / "catalog.sqlite")) as database, database:
        database.execute("UPDATE contents SET packed = x'00' WHERE song_id = 3")
        database.execute("UPDATE features SET packed = x'00' WHERE song_id = 4")
    problems = rows(demo_folder, "catalog", "check", status=1)[0]["problems"]
    assert [problem.partition(" damaged")[0] for problem in problems] == ["song 3 is", "the features of song 4 are"]
    rows(demo_folder, "catalog", "reindex")
    rows(demo_folder, "catalog", "remove", 3)
    assert rows(demo_folder, "catalog", "check")[0]["ok"]


def test_a_newer_format_is_refused_untouched(demo_folder):
    with closing(sqlite3.connect(demo_folder / "catalog.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    before = {path: path.read_bytes() for path in demo_folder.rglob("*") if path.is_file()}
    for words in ["list"], ["add", "--demo"], ["check"], ["reindex"]:
        assert "upgrade Humline" in one_line_error(run(demo_folder, "catalog", *words))
    assert {path: path.read_bytes() for path in demo_folder.rglob("*") if path.is_file()} == before


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "catalog.sqlite").write_text("not a database, but long enough to be taken for one " * 9)
    assert "humline catalog restore" in one_line_error(run(tmp_path, "catalog", "list"))


def test_the_first_formats_still_open(demo, tmp_path):
    for name in "catalog", "calls":
        with closing(sqlite3.connect(tmp_path / f"{name}.sqlite")) as database:
            database.executescript((ROOT / "tests" / "formats" / f"{name}-1.sql").read_text())
    write_wav(tmp_path / "hum.wav", hum(song_named(demo, "Sakura")[1]))
    (hit, *_) = rows(tmp_path, "search", tmp_path / "hum.wav")[0]["hits"]
    assert (hit["title"], hit["artist"], rows(tmp_path, "catalog", "check")[0]["ok"]) == ("さくら", "Traditional", True)
    assert [call["hits"][0]["title"] for call in rows(tmp_path, "calls")] == ["さくら"]
