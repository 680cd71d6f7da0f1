"""The command line, as programs and people read it."""

import json
import socket
import subprocess
import sys
from contextlib import closing
from unittest.mock import ANY

import numpy as np
import pytest
import soundfile

from dsp.sound.files import write_wav
from humline.cli import main
from ivr.records.call_log import CallLog, CallRecord
from midi_library.answer import Hit
from tests.band import band_midi, performed
from tests.support import HUMLINE, hum, one_line_error, rows, run, song_named, write_song


@pytest.fixture
def humline(demo_folder, capsys, tmp_path, monkeypatch):
    """Runs a command in this process. Returns its JSON lines, or its text."""
    monkeypatch.chdir(tmp_path)

    def command(*words, status=0):
        assert main([*map(str, words), "--data", str(demo_folder)]) == status
        out = capsys.readouterr().out
        return list(map(json.loads, out.splitlines())) if "--json" in words else out

    return command


@pytest.fixture
def sakura(demo, tmp_path):
    song, melody = song_named(demo, "Sakura")
    write_wav(tmp_path / "hum.wav", hum(melody, 6))
    return song, melody


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG") and path.stat().st_size > 10_000


def test_help_loads_nothing_heavy():
    script = "import sys, humline.cli; humline.cli.build_parser(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert loaded & {"numpy", "numba", "pydantic", "rich", "matplotlib"} == set()


def test_a_second_search_loads_neither_the_compiler_nor_the_settings_checker(humline, sakura, demo_folder):
    humline("search", "hum.wav")
    script = "import sys, humline.cli; humline.cli.main(); print(*sys.modules)"
    words = [sys.executable, "-c", script, "--data", demo_folder, "search", "hum.wav"]
    printed = set(subprocess.check_output(words, text=True).split())
    assert {"Sakura", "numba"} <= printed
    assert printed & {"numba.np.polynomial.polynomial_core", "pydantic", "scipy.fft", "matplotlib"} == set()


def test_search_answers_each_file_in_order_and_goes_on_past_a_bad_one(humline, sakura, tmp_path):
    song, melody = sakura
    write_wav(tmp_path / "quiet.wav", np.zeros(40000))
    bad, found, quiet = humline("search", "gone.wav", "hum.wav", "quiet.wav", "--top", 3, "--json", status=1)
    assert [(row["query"], row["status"], len(row["hits"])) for row in (bad, found, quiet)] == [
        ("gone.wav", "error", 0), ("hum.wav", "match", 3), ("quiet.wav", "no_tune", 0),
    ]  # fmt: skip
    assert found["hits"][0] == {
        "id": song.id, "title": "Sakura", "artist": "Traditional", "source": "demo:Sakura.mid", "via": "hum",
        "score": pytest.approx(1, abs=0.05), "start_seconds": pytest.approx(melody["start"][6], abs=0.01),
        "start_tick": melody["tick"][6], "lyrics": None, "end_seconds": None, "chorus_seconds": ANY,
    }  # fmt: skip
    assert "Sakura (Traditional)" in humline("search", "hum.wav", "--plot", "match.png")
    assert is_picture(tmp_path / "match.png")


def test_analyze(humline, sakura, tmp_path):
    (row,) = humline("analyze", "hum.wav", "--plot", "a.png", "--json")
    assert np.diff([note["pitch"] for note in row["notes"]]) == pytest.approx(
        np.diff(sakura[1]["pitch"][6:22].astype(int)), abs=0.7
    )
    note = row["notes"][3]
    assert row["pitches"][round((note["start_seconds"] + 0.2) / row["hop_seconds"])] == pytest.approx(
        note["pitch"], abs=0.5
    )
    assert row["pitches"][0] is None
    assert is_picture(tmp_path / "a.png")


def test_play(humline, tmp_path):
    humline("play", 9, "--tick", 960, "--seconds", 2, "-o", "out.wav")
    samples, rate = soundfile.read(tmp_path / "out.wav")
    assert (rate, len(samples), samples.std() > 0.05) == (8000, 16000, True)


def test_the_catalog_commands(humline, tmp_path):
    write_song(tmp_path / "in" / "Some One" / "$a_b$ \x1b[31m.mid", 1)
    (tmp_path / "in" / "bad.mid").write_text("<html>")
    summary = humline("catalog", "add", "in", status=1)
    assert "Refused, 1 file: not a MIDI file" in summary
    assert "2 files: 1 added, 1 refused." in summary
    (song,) = humline("catalog", "list", "some one", "--json")
    assert (song["id"], song["kind"], song["artist"], song["melody"]) == (
        35,
        "midi",
        "Some One",
        {"channel": 0, "notes": 40},
    )
    assert "\x1b" not in humline("catalog", "show", 35, "--plot", "roll.png")
    assert is_picture(tmp_path / "roll.png")

    assert humline("catalog", "edit", 35, "--title", "=New", "--json")[0]["title"] == "=New"
    humline("catalog", "export", "all.csv")
    (tmp_path / "all.csv").write_bytes((tmp_path / "all.csv").read_bytes().replace(b"=New", b"=Newer"))
    told = "Song 35, title: =New -> =Newer\n35 rows, 34 unchanged, 1 updated."
    assert humline("catalog", "import", "all.csv", "--dry-run").startswith(f"{told} This was a dry run")
    assert humline("catalog", "import", "all.csv") == f"{told}\n"
    assert b"\x1b" not in (tmp_path / "all.csv").read_bytes()
    assert humline("catalog", "show", 35, "--json")[0]["title"] == "=Newer"
    assert [row["status"] for row in humline("catalog", "remove", 35, 99, "--json", status=1)] == ["removed", "refused"]
    humline("catalog", "backup", "copies/")
    assert (
        rows(tmp_path / "copies", "catalog", "stats")[0]["songs"]
        == humline("catalog", "reindex", "--json")[0]["songs"]
        == 34
    )


def test_eval(humline, sakura, tmp_path):
    (tmp_path / "labels.csv").write_text(
        "File;Song\nhum.wav;sakura\nhum.wav;9\nhum.wav;Lullaby\nhum.wav;Unknown\ngone.wav;9\n"
    )
    results = humline(
        "eval", "labels.csv", "--line", "mobile", "--line", "clean", "--plot", "r.png", "--json", status=1
    )
    assert [(row["line"], row["hums"], row["top1"], len(row["missed"])) for row in results] == [
        ("mobile", 3, 66.7, 1),
        ("clean", 3, 66.7, 1),
    ]
    assert is_picture(tmp_path / "r.png")


def test_eval_simulates_surroundings(humline, sakura, tmp_path):
    (tmp_path / "labels.csv").write_text("file,song\nhum.wav,sakura\n")
    results = humline("eval", "labels.csv", "--line", "clean", "--surroundings", "--json")
    assert [row["line"] for row in results if row["top10"] == 100] == [
        "clean",
        "room",
        "talk",
        "music",
        "handset",
        "short",
    ]


def test_a_hum_with_no_melodies_in_the_catalog_is_told_why(sakura, tmp_path):
    write_wav(tmp_path / "band.wav", performed(band_midi(1))[:80000])
    rows(tmp_path / "only", "catalog", "add", tmp_path / "band.wav", env={"HUMLINE_CATALOG_FOLLOW_RECORDINGS": "false"})
    said = run(tmp_path / "only", "search", tmp_path / "hum.wav").stdout
    assert ("sing 16 notes" in said, "no melodies" in said, "nearest" in said) == (True, True, False)


def test_eval_tells_an_id_from_a_name_and_takes_paths_as_they_are(humline, sakura, demo_folder, tmp_path):
    humline("catalog", "add", write_song(tmp_path / "9.mid", 1))
    (tmp_path / "hum.wav").rename(tmp_path / "Rene\u0301  1.wav")
    (tmp_path / "ids.csv").write_text("file,id,title\nRene\u0301  1.wav,9,Cherry blossom\n")
    assert humline("eval", "ids.csv", "--line", "clean", "--json")[0]["top1"] == 100
    (tmp_path / "either.csv").write_text("file,song\nRene\u0301  1.wav,9\n")
    assert "one song's ID and another's name" in run(demo_folder, "eval", tmp_path / "either.csv").stderr


def test_calls_filters_exports_and_sums_up(humline, demo_folder):
    hits = [Hit(9, "=Sakura", None, "", 0.9, 0, 0)]
    outcomes = ["match", "match", "unsure", "no_match", "abandoned"]
    records = [
        CallRecord(
            str(n),
            f"2026-01-0{n + 1}T12:00:00.000Z",
            f"<sip:user{n % 2}.Jos%c3%a9@x>",
            outcome=outcome,
            ended_by="caller",
            hits=hits * (n < 3),
        )
        for n, outcome in enumerate(outcomes)
    ]
    with closing(CallLog(demo_folder)) as log:
        log.write([*records, CallRecord("open", "2026-01-09", "")])

    def ids(*words):
        return "".join(row["call_id"] for row in humline("calls", "--json", *words))

    assert [ids(), ids("--since", "2026-01-02", "--until", "2026-01-04T13:00+02:00"), ids("--caller", "USER1")] == [
        "01234",
        "12",
        "13",
    ]
    assert [ids("--outcome", "match"), ids("--song", 9, "--last", 2)] == ["01", "12"]
    assert [ids("--until", "2026-01-02"), ids("--caller", "José")] == ["01", "01234"]
    (summary,) = humline("calls", "--summary", "--json")
    assert (summary["nothing_found"], summary["songs"][0]["calls"]) == (0.25, 3)
    assert run(demo_folder, "calls", "--csv").stdout.splitlines()[1].endswith(",9,'=Sakura,,0.9")


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["catalog", "add"],
        ["search", "a", "--top", "0"],
        ["play", "1"],
        ["search", "a.flac", "--plot", "a.flac"],
        ["catalog", "export", "a.mid"],
        ["catalog", "export", "a.xlsx"],
        ["catalog", "export", "--json"],
        ["eval", "a.csv", "--plot", "a.csv"],
        ["call", "sip:a", "--hum", "a.wav", "--record", "./a.wav"],
        ["calls", "--since", "soon"],
        ["catalog", "add", "a", "--encoding", "klingon"],
        ["call", "sip:a", "--hum", "a", "--keys", "x"],
    ],
)
def test_wrong_usage_is_status_2(humline, words):
    with pytest.raises(SystemExit, match="2"):
        humline(*words)


@pytest.mark.parametrize(
    ("words", "env", "advice"),
    [
        (["play", "99", "-o", "x.wav"], {}, "catalog list"),
        (["play", "1", "-o", "no/such/x.wav"], {}, "No such file"),
        (["play", "1", "-o", "x.wav"], {"HUMLINE_PLAYBACK_SOUNDFONT": "none.sf2"}, "playback.soundfont"),
        (["serve", "--listen", "127.0.0.1:35099"], {"HUMLINE_PLAYBACK_SOUNDFONT": "none.sf2"}, "playback.soundfont"),
        (["serve", "--listen", "0.0.0.0:35099"], {}, "access.allow"),
        (["serve", "--listen", "127.0.0.1:35099"], {"HUMLINE_SIP_TRANSPORTS": "tls"}, "sip.tls_certificate"),
        (["serve", "--listen", "127.0.0.1:35099"], {"HUMLINE_SPEECH_VOICE": "klingon9"}, "speech.voice"),
        (["serve"], {"HUMLINE_WEBHOOK_URL": "http://127.0.0.1:9/"}, "needs a secret"),
    ],
)
def test_mistakes_get_one_line_that_says_what_to_do(demo_folder, tmp_path, words, env, advice):
    assert advice in one_line_error(run(demo_folder, *words, env=env, cwd=tmp_path))


def test_doctor_finds_the_settings_that_serve_would_refuse(demo_folder):
    env = {"HUMLINE_WEBHOOK_URL": "http://127.0.0.1:9/", "HUMLINE_SPEECH_RECORDINGS": "nowhere"}
    checks = rows(demo_folder, "doctor", status=1, env=env)
    assert [row["check"] for row in checks if not row["ok"]] == ["speech", "service"]


def test_an_empty_catalog_and_a_port_in_use(demo_folder, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        address = "{}:{}".format(*taken.getsockname())
        assert "--listen" in one_line_error(run(demo_folder, "serve", "--listen", address))
    for words in ["search", "a.wav"], ["serve", "--listen", address], ["catalog", "export", tmp_path / "a.csv"]:
        assert "humline catalog add" in one_line_error(run(tmp_path / "empty", *words))
    assert not (tmp_path / "empty").exists()


def test_the_catalog_works_without_pjsua2_and_fluidsynth(tmp_path):
    for name in "pjsua2", "fluidsynth":
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    env, data = {"PYTHONPATH": str(tmp_path)}, tmp_path / "data"
    assert len(rows(data, "catalog", "add", "--demo", env=env)) == len(rows(data, "catalog", "list", env=env)) == 34
    assert "pip install pjsua2" in one_line_error(run(data, "serve", env=env))
    assert "apt install libfluidsynth3" in one_line_error(run(data, "play", 1, "-o", tmp_path / "x.wav", env=env))
    assert [row["check"] for row in rows(data, "doctor", status=1, env=env) if not row["ok"]] == [
        "fluidsynth",
        "pjsua2",
    ]


def test_a_closed_pipe_is_no_error(demo_folder):
    with subprocess.Popen(
        [*HUMLINE, "catalog", "list", "--data", demo_folder], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as lister:
        lister.stdout.close()
        assert lister.stderr.read() == b""
