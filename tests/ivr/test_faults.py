"""Every call ends and leaves one record, whatever goes wrong."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from ivr.address import free_address
from ivr.supervisor.status import ask_health
from playback.synth import find_soundfont
from tests.ivr.ears import beeps, spoken, when_heard
from tests.ivr.raw_phone import RawPhone
from tests.namespaces import Namespace
from tests.processes import eventually
from tests.support import rows, run


def test_a_hang_up_at_any_moment_frees_the_line(serve, requests):
    def hang_up_after(seconds):
        with RawPhone(service.address, f"after{seconds}") as phone:
            assert phone.invite() == 200
            phone.press("5")
            time.sleep(min(1, seconds))
            phone.say(requests[1].samples)
            time.sleep(max(0, seconds - 1))

    moments = [14, 12, 9, 7.5, 6, 4, 2, 1, 0.5, 0.2, 0.1, 0, 0.01, 0.02, 0.03]
    with serve() as service, ThreadPoolExecutor(4) as pool:
        list(pool.map(hang_up_after, moments))
        records = service.records(len(moments))
        assert {record["ended_by"] for record in records} == {"caller"}
        assert {record["outcome"] for record in records} == {"abandoned", "match"}
        with service.dial() as phone:
            assert requests[1].is_answered(phone)


def test_callers_who_hold_vanish_never_acknowledge_or_never_stop(serve):
    with serve(access_max_hold_seconds=2, access_max_call_seconds=6) as service:
        phones = {name: RawPhone(service.address, name) for name in ("holds", "vanishes", "mute", "stays")}
        assert [phone.invite(acknowledge=name != "mute") for name, phone in phones.items()] == [200] * 4
        phones["holds"].invite("inactive")
        phones["vanishes"].vanish()
        ends = {record["caller"].split(":")[1].split("@")[0]: record["ended_by"] for record in service.records(4)}
        assert ends == {"holds": "hold_limit", "mute": "hold_limit", "vanishes": "time_limit", "stays": "time_limit"}
        assert phones["holds"].ended.wait(5) and phones["stays"].ended.wait(5)
        for phone in phones.values():
            phone.vanish()


@pytest.mark.parametrize("harm", [signal.SIGKILL, signal.SIGSTOP], ids=["dies", "hangs"])
def test_when_the_search_fails_the_caller_hears_an_apology_and_the_service_recovers(serve, requests, harm):
    with serve(dialogue_job_seconds=4) as service:
        engine = eventually(lambda: service.health().get("workers"))[0]["engine_pid"]
        with service.dial() as phone:
            phone.say(requests[1].samples)
            time.sleep(2)
            os.kill(engine, signal.SIGSTOP)
            phone.press("#")
            time.sleep(0.5)
            os.kill(engine, harm)
            assert phone.ended.wait(30)
            assert when_heard(phone.heard, spoken("apology"))
            assert phone.seconds > 0.9 * (phone.arrivals[-1] - phone.arrivals[0])  # its sound never stopped meanwhile
        with service.dial() as phone:
            assert requests[1].is_answered(phone)
        assert [record["outcome"] for record in service.records(2)] == ["error", "match"]


def test_when_synthesis_or_speech_fails_the_caller_hears_an_apology(serve, requests, tmp_path):
    (font := tmp_path / "font.sf2").symlink_to(find_soundfont())
    (espeak := tmp_path / "espeak-ng").symlink_to("/usr/bin/espeak-ng")
    with serve(prefix=["env", f"PATH={tmp_path}"], playback_soundfont=font) as service:
        for link in font, espeak:
            target = link.readlink()
            link.unlink()
            with service.dial() as phone:
                phone.say(requests[1 + (link == espeak)].samples)
                assert phone.ended.wait(40)
                assert when_heard(phone.heard, spoken("apology"))
            link.symlink_to(target)


def test_a_crashed_worker_is_replaced_and_costs_only_its_own_call(serve, requests):
    with serve() as service, service.dial() as lost:
        os.kill(service.health()["workers"][0]["pid"], signal.SIGKILL)
        assert [(record["outcome"], record["ended_by"]) for record in service.records(1)] == [("interrupted", "crash")]
        eventually(lambda: service.health()["status"] == "down")
        eventually(lambda: service.health()["status"] == "ok", 60)
        before = lost.seconds  # it was never told, and is still sending
        with service.dial() as phone:
            assert phone.far_rtp != lost.far_rtp
            assert requests[1].is_answered(phone)
        assert lost.seconds == before


def test_a_killed_service_hangs_up_frees_its_port_and_completes_its_records_when_started_again(serve):
    with serve() as first, first.dial() as phone:
        first.process.kill()
        assert phone.ended.wait(10)
    time.sleep(2)
    with serve(address=first.address) as second:
        assert second.records(1)[0]["outcome"] == "interrupted"


def test_sigterm_refuses_new_calls_and_lets_the_others_finish(serve, requests):
    with serve(service_drain_seconds=16) as service, service.dial() as phone:
        os.killpg(service.process.pid, signal.SIGTERM)
        eventually(lambda: service.health()["status"] == "draining")
        with RawPhone(service.address) as late:
            assert late.invite() == 503
        assert requests[1].is_answered(phone)
        assert phone.ended.wait(20)
        assert service.process.wait(10) == 0
        assert [(record["outcome"], record["ended_by"]) for record in service.records(1)] == [("match", "shutdown")]


def test_a_full_disk_loses_no_call(serve, requests, tmp_path):
    with Namespace() as space:
        data, monitor = tmp_path / "disk", free_address()
        filler = space.small_disk(data, "4m") / "filler"
        rows(data, "catalog", "add", "--demo", prefix=space.disk_prefix)
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(5 << 20))
        with serve(data=data, monitor_listen=monitor, prefix=space.disk_prefix) as service:
            with service.dial() as phone:
                assert requests[1].is_answered(phone)
            eventually(lambda: "event=call_ended" in service.log)
            assert ask_health(data, monitor)["records_writable"] is False
            filler.unlink()
            (record,) = eventually(lambda: rows(data, "calls", prefix=space.disk_prefix))
            assert record["outcome"] == "match"


def test_a_call_that_arrives_with_anothers_hang_up_takes_its_line_unharmed(serve, requests):
    with serve("--lines", 1) as service, service.dial() as leaving, RawPhone(service.address) as arriving:
        worker = service.health()["workers"][0]["pid"]
        os.kill(worker, signal.SIGSTOP)  # so that it reads both messages at once
        leaving.request("BYE", wait=0)
        threading.Timer(0.3, os.kill, (worker, signal.SIGCONT)).start()
        assert arriving.invite() == 200
        eventually(lambda: beeps(arriving.heard))
        assert requests[1].is_answered(arriving)
        assert [record["ended_by"] for record in service.records(1)] == ["caller"]


WATCHED_PHONE = """
import sys, numpy
from ivr.sip import leg as legs, softphone

def watched(leg, event, wait=legs.Leg.onStreamDestroyed):
    slot = leg.slots[event.streamIdx]
    wait(leg, event)
    print("mixing" if slot in legs.mixer_slots() else "dropped", flush=True)

legs.Leg.onStreamDestroyed = watched
softphone.place_call(sys.argv[1], softphone.Plan(numpy.zeros(80), "", "info", "PCMU", "me", False, float(sys.argv[2])))
"""


@pytest.mark.parametrize("seconds", [1, 20], ids=["we hang up", "they hang up"])
def test_a_stream_has_left_the_mixer_before_its_socket_is_closed(serve, seconds):
    with serve(access_max_call_seconds=3) as service:
        assert subprocess.check_output([sys.executable, "-c", WATCHED_PHONE, service.uri, str(seconds)]) == b"dropped\n"


CLOSING_ON_A_TICK = """
import sys, time
from ivr.sip.stack import SipStack

class Busy(list):
    def clear(self):
        until = time.monotonic() + 0.1
        while time.monotonic() < until:  # holds the interpreter, so that a tick of the clock is left waiting for it
            pass
        super().clear()

stack = SipStack(1, ["PCMU"])
stack.endpoint.libStart()
stack.ports = Busy(stack.ports)
stack.ports[0].startTransmit(stack.ports[0])
time.sleep(0.1)
sys.setswitchinterval(1)
stack.close()
"""


def test_the_clock_calls_no_port_that_is_being_destroyed():
    done = subprocess.run([sys.executable, "-c", CLOSING_ON_A_TICK], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_an_engine_that_cannot_start_stops_the_service_with_its_reason(demo_folder, tmp_path):
    (font := tmp_path / "hollow.sf2").write_bytes(b"RIFF\4\0\0\0sfbk")
    env = {"HUMLINE_PLAYBACK_SOUNDFONT": str(font), "HUMLINE_MONITOR_LISTEN": ""}
    done = run(demo_folder, "serve", "--listen", free_address(), env=env)
    assert (done.returncode, "cannot load" in done.stderr.splitlines()[-1]) == (1, True)
