"""Which engines are replaced. Each stand-in is a real process that deals with its first job in its own way."""

import time
from contextlib import closing

import pytest

from humline.settings import load_settings
from ivr.messages import EngineReady, Hear, Job, Listened, Reply
from ivr.worker import engine_client
from ivr.worker.engine_client import ENDLESS_JOBS, EngineClient
from tests.processes import eventually

JOB_SECONDS = 1


def stand_in(link, _settings):
    link.send(EngineReady())
    while not link.broken:
        for job in (message for message in link.messages(5) if isinstance(message, Job)):
            way, jobs = job.call_id.split()
            until = time.monotonic() + int(jobs) * JOB_SECONDS
            while time.monotonic() < until:
                if way == "sleeps":
                    time.sleep(until - time.monotonic())
            link.send(Reply(job.number, b"done"))


@pytest.mark.parametrize(
    ("job", "is_kept"), [("works 3", True), ("sleeps 5", False), (f"works {4 * ENDLESS_JOBS}", False)]
)
def test_a_late_job_fails_but_only_an_engine_that_is_stuck_is_replaced(monkeypatch, job, is_kept):
    def reply_to(call_id):
        ticket = client.submit(call_id, Hear(Listened(0, b"", 0)))
        return eventually(lambda: client.poll() or ticket.replies)

    monkeypatch.setattr(engine_client, "_run_engine", stand_in)
    with closing(EngineClient(load_settings(None, {"dialogue.job_seconds": JOB_SECONDS}))) as client:
        pid = eventually(lambda: client.poll() or client.ready and client.pid)
        late = reply_to(job)
        eventually(lambda: reply_to("works 0")[0].content == b"done")
        assert ([reply.failed for reply in late], client.pid == pid) == ([True], is_kept)
