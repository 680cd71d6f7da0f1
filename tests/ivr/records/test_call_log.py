import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from humline.settings import load_settings
from ivr.records.call_log import CallLog, CallRecord
from ivr.records.writer import RecordWriter
from tests.support import ROOT, rows

CALLERS = ['"Mia" <sip:+15550100@a.example:5060;user=phone>', "<sip:%2B15550100@b.example>", "sip:155501009@a.example"]


@pytest.fixture
def log(tmp_path):
    with closing(CallLog(tmp_path)) as opened:
        opened.hums_folder.mkdir()
        for n, caller in enumerate(CALLERS):
            started = (datetime.now(UTC) - timedelta(10 * n)).isoformat()
            opened.write([CallRecord(f"call-{n}", started, caller, ended_by="caller")])
            opened.hum_path(f"call-{n}", 1).touch()
        yield opened


def left(log):
    numbers = sorted(int(record.call_id[-1]) for record in log.finished())
    assert sorted(path.name for path in log.hums_folder.iterdir()) == [f"call-{n}-1.wav" for n in numbers]
    return numbers


@pytest.mark.parametrize(
    ("caller", "kept"),
    [
        ("+1 (555) 0100", [2]),
        ("sip:+15550100@A.example", [1, 2]),
        (CALLERS[1], [0, 2]),
        ("555", [0, 1, 2]),
        ("", [0, 1, 2]),
    ],
)
def test_erasing_takes_one_whole_caller(log, tmp_path, caller, kept):
    assert rows(tmp_path, "erase", caller, "--yes") == [{"calls": 3 - len(kept), "hums": 3 - len(kept)}]
    assert left(log) == kept
    assert (b"Mia" in (tmp_path / "calls.sqlite").read_bytes()) == (0 in kept)


@pytest.mark.parametrize(("days", "kept"), [(None, [0, 1, 2]), (15, [0, 1]), (1, [0])])
def test_records_are_kept_for_ever_unless_a_time_is_set(log, tmp_path, days, kept):
    RecordWriter(load_settings(None, {"data": tmp_path, "records.keep_days": days})).close()
    assert left(log) == kept


@pytest.mark.parametrize(("version", "history"), [(1, []), (2, ["no_tune", "match"])])
def test_each_format_opens_whole(tmp_path, version, history):
    with closing(sqlite3.connect(tmp_path / "calls.sqlite")) as database:
        database.executescript((ROOT / f"tests/formats/calls-{version}.sql").read_text())
    (call,) = rows(tmp_path, "calls")
    assert (call["hits"][0]["title"], call["wait_ms"]) == ("さくら", 900)
    assert [attempt["status"] for attempt in call["history"]] == history
