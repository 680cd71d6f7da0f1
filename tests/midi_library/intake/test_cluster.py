"""A real Dask scheduler and two workers, on loopback."""

import json
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing

from distributed import Client

from dsp.sound.files import write_wav
from ivr.address import free_address
from tests.band import sung_record
from tests.processes import eventually, running
from tests.support import HUMLINE, ROOT, ffmpeg, one_line_error, rows, run, write_song

DASK = [sys.executable, "-m", "dask"]


def contents(data):
    with closing(sqlite3.connect(data / "catalog.sqlite")) as database:
        queries = "SELECT * FROM songs", "SELECT song_id, name, stamp FROM features", "SELECT * FROM files"
        return [database.execute(query).fetchall() for query in queries]


def test_the_catalog_equals_a_local_imports_though_a_worker_is_killed(tmp_path):
    library, address = tmp_path / "lib", free_address()
    for seed in range(900):
        write_song(library / f"{seed:03}.mid", seed, 150)
    write_wav(library / "a.wav", sung_record(1)[:100_000])
    ffmpeg("-i", library / "a.wav", library / "b.m4a")
    with ExitStack() as cleanup:
        options = {"cwd": ROOT, "stderr": subprocess.DEVNULL}
        words = ["--host", address.host, "--no-dashboard", "--dashboard-address", f"{address.host}:0"]
        cleanup.enter_context(running([*DASK, "scheduler", "--port", str(address.port), *words], **options))
        line = [*DASK, "worker", str(address), "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path, *words]
        workers = [cleanup.enter_context(running(line, **options)) for _ in range(2)]
        with Client(str(address), timeout=90, set_as_default=False) as client:
            eventually(lambda: len(client.nthreads()) == 2, 90)
        line = [*HUMLINE, "--data", tmp_path / "far", "catalog", "add", library, "--cluster", str(address), "--json"]
        adding = cleanup.enter_context(running(line, stdout=subprocess.PIPE))
        lines = [adding.stdout.readline()]
        workers[0].kill()
        assert len(contents(tmp_path / "far")[0]) < 902
        lines += adding.stdout.readlines()
        assert adding.wait() == 0
    assert list(map(json.loads, lines)) == rows(tmp_path / "near", "catalog", "add", library)
    assert contents(tmp_path / "far") == contents(tmp_path / "near")


def test_an_address_where_nobody_answers(tmp_path):
    assert "no Dask scheduler" in one_line_error(run(tmp_path, "catalog", "add", "--demo", "--cluster", free_address()))
