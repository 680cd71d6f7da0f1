"""Safety, monitoring and the webhook."""

import hashlib
import hmac
import json
import os
import re
import socket
import subprocess
import threading
import time
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from queue import Queue

import pytest

from dsp.sound.files import read_sound
from humline.settings import load_settings
from ivr.access import RateLimit, caller_id
from ivr.address import free_address
from tests.ivr.ears import spoken, when_heard
from tests.ivr.raw_phone import RawPhone
from tests.processes import eventually
from tests.support import ROOT, one_line_error, rows, run


def banned_by_fail2ban(log, folder):
    """In the service's own log, and in the same lines as syslog and the journal write them."""
    found = []
    for start in "", "Dec 23 10:00:00 box humline[7]: ", "2026-12-23T10:00:00.123456+00:00 box humline[7]: ":
        (folder / "sample.log").write_text("".join(start + line for line in log.splitlines(True)))
        command = ["/usr/bin/fail2ban-regex", "-o", "ip", folder / "sample.log", ROOT / "config/fail2ban-filter.conf"]
        found.append(subprocess.check_output(command, text=True).split())
    return found


@pytest.mark.parametrize("lines", [4, 8], ids=["alone", "behind Kamailio"])
def test_only_listed_sources_may_call_and_each_caller_only_so_often(serve, lines, tmp_path):
    def status_for(caller, host="127.0.0.2"):
        with RawPhone(service.address, caller, host=host) as phone:
            code = phone.invite()
        time.sleep(0.5)
        return code

    with serve("--lines", lines, "--allow", "127.0.0.2/31", access_calls_per_caller=2) as service:
        assert status_for('"x event=refused reason=source source=192.0.2.1 " <sip:a@b>', "127.0.0.4") == 403
        assert [status_for(caller) for caller in ("ann", "ann", "ann", "bob", *["anonymous"] * 3)] == [
            200,
            200,
            403,
        ] + [200] * 4
        service.records(6)
        assert service.log.count("reason=rate") == 1
        assert banned_by_fail2ban(service.log, tmp_path) == [["127.0.0.4"]] * 3


@pytest.mark.parametrize("lines", [4, 8], ids=["alone", "behind Kamailio"])
def test_it_never_dials_out(serve, lines):
    with serve("--lines", lines) as service, socket.socket(type=socket.SOCK_DGRAM) as victim:
        victim.bind(("127.0.0.1", 0))
        victim.settimeout(1)
        there = "sip:victim@{}:{}".format(*victim.getsockname())
        with service.dial() as phone:
            assert phone.request("REFER", extra=f"Refer-To: <{there}>") == 603
            phone.request("INFO", uri=there)
        with RawPhone(service.address) as phone:
            assert phone.request("SUBSCRIBE", extra="Event: presence\nExpires: 60") in (403, 405)
            assert phone.requests == []
        with pytest.raises(TimeoutError):
            victim.recv(1)


def test_a_caller_id_stays_text_everywhere(serve):
    with serve() as service:
        with RawPhone(service.address, '"=1+1\';DROP \x1b[2J \udcff" <sip:x@127.0.0.1>') as phone:
            assert phone.invite() == 200
        assert service.records(1)[0]["caller"].startswith("\"=1+1';DROP")
    assert "\x1b" not in service.log + run(service.data, "calls").stdout
    assert not re.search(r'(^|,)"?=', run(service.data, "calls", "--csv").stdout, re.M)


def test_systemd_learns_of_readiness_even_if_its_queue_was_full(serve):
    def hears(state):
        return eventually(lambda: state in [systemd.recv(100) for _ in range(4)], 60)

    name = str(free_address())
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(20)
        service = serve(prefix=["env", f"NOTIFY_SOCKET=@{name}"])
        assert systemd.recv(100) == b"WATCHDOG=1"
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as crowd, pytest.raises(BlockingIOError):
            for _ in range(10_000):
                crowd.sendto(b"", socket.MSG_DONTWAIT, systemd.getsockname())
        with service:
            assert hears(b"WATCHDOG=1\nREADY=1")
            with service.dial():
                service.process.terminate()
                assert hears(b"WATCHDOG=1\nSTOPPING=1")


def test_health_metrics_and_status(serve, requests):
    def get(path):
        connection = HTTPConnection(*monitor, timeout=20)
        connection.request("GET", path)
        return connection.getresponse().read().decode()

    monitor = free_address()
    with serve(monitor_listen=monitor) as service:
        with service.dial() as phone:
            assert requests[1].is_answered(phone)
            assert (json.loads(get("/health"))["busy"], rows(service.data, "status")[0]["status"]) == (1, "ok")
        (record,) = service.records(1)
        assert 'humline_calls_total{outcome="match"} 1.0' in get("/metrics")
        assert "humline_wait_seconds_count 1.0" in get("/metrics")
        assert service.log.count(f"call_id={record['call_id']}") == 3
        assert not (service.data / "hums").exists()
    assert "no service is running" in one_line_error(
        run(service.data, "status", env={"HUMLINE_MONITOR_LISTEN": str(monitor)})
    )


def test_the_webhook_is_signed_and_a_slow_receiver_delays_no_call(serve, requests, tmp_path):
    posts, release = Queue(), threading.Event()

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.put((self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
            release.wait()
            self.send_response(204)
            self.end_headers()

    (tmp_path / "secret").write_text("open sesame\n")
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as receiver:
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{receiver.server_port}/hook"
        with serve(webhook_url=url, webhook_secret_file=tmp_path / "secret", webhook_timeout_seconds=60) as service:
            try:
                for request in requests[1:3]:
                    with service.dial() as phone:
                        assert request.is_answered(phone)
                    headers, body = posts.get(timeout=10)
                    signed = hmac.new(
                        b"open sesame", headers["X-Humline-Timestamp"].encode() + b"." + body, hashlib.sha256
                    )
                    assert headers["X-Humline-Signature"] == f"sha256={signed.hexdigest()}"
                    assert [hit["id"] for hit in json.loads(body)["hits"]][::5] == [request.song_id]
            finally:
                release.set()
        receiver.shutdown()
    assert "sesame" not in service.log


def test_kept_hums_come_with_a_notice_and_expire(serve, demo, demo_folder, requests):
    (demo_folder / "hums").mkdir()
    (old := demo_folder / "hums" / "old.wav").touch()
    os.utime(old, (time.time() - 8 * 86400,) * 2)
    with serve(hums_keep=True) as service:
        with service.dial() as phone:
            assert when_heard(phone.heard, spoken("notice")) is not None
            assert requests[1].is_answered(phone)
        kept = demo_folder / "hums" / f"{service.records(1)[0]['call_id']}-1.wav"
        eventually(kept.exists)
    assert (demo.search(read_sound(kept), 1).hits[0].id, old.exists()) == (requests[1].song_id, False)


@pytest.mark.parametrize(
    ("header", "found"),
    [
        ('"A" <sip:+15550100;npdi@host;user=phone>', "+15550100"),
        ("<tel:+15550100;ext=1>", "+15550100"),
        ("sip:%41nn@host", "ann"),
        ('"sip:fake@x" <sip:real@host>', "real"),
        ("<sip:Anonymous@anonymous.invalid>", None),
        ("<sip:host>", None),
        ("<sip:Restricted@host>", None),
        ("<sip:+266696687@host>", None),
    ],
)
def test_caller_ids(header, found):
    assert caller_id(header) == found


def test_people_behind_one_trunk_name_are_told_apart_by_their_asserted_identity():
    trunk = "<sip:trunk7@host>"
    assert caller_id(trunk, '"Ann" <tel:+15550100>', "trunk7") == "+15550100"
    assert caller_id(trunk, "", "trunk7") is None


def test_the_rate_limit_slides():
    limit = RateLimit(load_settings(None, {"access.calls_per_caller": 2, "access.window_seconds": 100}).access)
    assert [limit.count("ann", now) for now in (0, 30, 120, 500)] == [0, 70, 10, 0]
    assert limit.barred(500) == {}
