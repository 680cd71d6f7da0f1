"""Kamailio and rtpengine before the workers: what they bring, and what happens when they die or are missing."""

import os
import signal
import socket
import struct
from contextlib import ExitStack

import pytest

from bench.mangling import mangle
from humline.settings import load_settings
from ivr import ServiceError
from ivr.address import Address
from ivr.edge import plan
from tests.ivr.raw_phone import RawPhone, header
from tests.ivr.service import FIRST_RTP_PORT
from tests.namespaces import Namespace
from tests.processes import eventually


def test_no_size_or_shape_of_request_aborts_a_worker(serve, requests):
    with serve(sip_edge="on", access_max_hold_seconds=2) as service:
        worker = service.health()["workers"][0]["pid"]
        for size in 4000, 8000:
            with RawPhone(service.address) as phone:
                assert phone.invite(extra=f"Identity: {'a' * size}") == 200
        assert mangle(service.address, 400)["200"] > 50
        assert service.health()["workers"][0]["pid"] == worker and "_replaced" not in service.log


def test_opus_and_g729_are_spoken_unless_the_operators_list_leaves_them_out(serve):
    offers = {111: "m=audio {port} RTP/AVP 111\na=rtpmap:111 opus/48000/2", 18: "m=audio {port} RTP/AVP 18"}
    with serve(sip_edge="on") as service:
        for number, media in offers.items():
            with RawPhone(service.address) as phone:
                assert phone.invite(direction="recvonly", media=media) == 200
                eventually(lambda: number in phone.payload_types)  # noqa: B023
    with serve(sip_edge="on", sip_codecs="PCMU") as service:
        for media in offers.values():
            with RawPhone(service.address) as phone:
                assert phone.invite(media=media) == 488


def test_twenty_ports_carry_four_lines_call_after_call_and_sound_stays_with_its_source(serve, requests):
    with serve(sip_edge="on", sip_rtp_last_port=FIRST_RTP_PORT + 19) as service:
        for _ in range(6):
            with ExitStack() as calls:
                phones = [calls.enter_context(RawPhone(service.address)) for _ in range(4)]
                assert [phone.invite() for phone in phones] == [200] * 4
                assert all(0 <= phone.far_rtp[1] - FIRST_RTP_PORT < 20 for phone in phones)
                eventually(lambda: all(phone.arrivals for phone in phones))  # noqa: B023
        with service.dial() as phone, socket.socket(type=socket.SOCK_DGRAM) as stranger:
            stranger.bind(("127.0.0.8", 0))
            for n in range(50):
                stranger.sendto(struct.pack(">BBHII", 0x80, 0, n, 160 * n, 9) + bytes(160), phone.far_rtp)
            assert requests[1].is_answered(phone)
            with pytest.raises(BlockingIOError):
                stranger.recv(1, socket.MSG_DONTWAIT)


def test_a_dead_part_of_the_edge_is_replaced_and_every_call_leaves_its_record(serve, requests):
    def kill(name):
        pid = service.health()["edge"][name]
        os.kill(pid, signal.SIGKILL)
        eventually(lambda: (now := service.health())["edge"][name] not in (None, pid) and now["status"] == "ok", 60)

    with serve(sip_edge="on") as service:
        with service.dial() as phone:
            kill("kamailio")
            assert requests[1].is_answered(phone)
        with service.dial() as phone:
            kill("rtpengine")
            assert phone.ended.wait(10)  # its sound is gone, so it is not left in dead air
        with service.dial() as phone:
            assert requests[1].is_answered(phone)
        assert [bool(record["hits"]) for record in service.records(3)] == [True, False, True]


def test_a_worker_that_stalled_gets_calls_again_and_health_says_when(serve):
    def status():
        with RawPhone(service.address) as phone:
            return phone.invite()

    with serve(sip_edge="on") as service:
        worker = service.health()["workers"][0]["pid"]
        os.kill(worker, signal.SIGSTOP)
        assert status() == 503
        eventually(lambda: service.health()["status"] != "ok")
        os.kill(worker, signal.SIGCONT)
        eventually(lambda: service.health()["status"] == "ok", 60)
        assert status() == 200


@pytest.mark.parametrize(("listen", "public", "caller"), [("::1", "", "::1"), ("0.0.0.0", "127.0.0.7", "127.0.0.7")])
def test_ipv6_and_every_address_at_once(serve, requests, listen, public, caller):
    with Namespace() as space:
        options = {"space": space, "address": Address(listen, 5060), "sip_public_address": public}
        with serve("--allow", caller, **options) as service:
            service.address = Address(caller, 5060)
            assert set(service.health()["edge"]) == {"kamailio", "rtpengine"}
            with service.dial(host=caller, skip_greeting=False) as phone:
                assert (public or listen) in header(
                    phone.answer, "Contact"
                ) and f" {public or listen}\r" in phone.answer
                assert requests[1].is_answered(phone)


def test_kamailio_serves_without_rtpengine_and_says_what_is_lacking(serve, requests, tmp_path):
    (tmp_path / "nothing").touch()
    with Namespace() as space:
        space.replace(plan.find_program("rtpengine"), tmp_path / "nothing")
        with serve("--lines", 8, prefix=space.disk_prefix) as service, service.dial() as phone:
            assert requests[1].is_answered(phone)
            assert "rtpengine is missing" in service.log


@pytest.mark.parametrize(
    ("settings", "installed", "parts", "warning"),
    [
        ({}, "kamailio rtpengine", (False, False), ""),
        ({"sip.lines": 5}, "kamailio rtpengine", (True, True), ""),
        ({"sip.listen": "192.0.2.1:5060"}, "kamailio rtpengine", (True, True), ""),
        ({"sip.listen": "192.0.2.1:5060", "sip.edge": "off"}, "kamailio rtpengine", (False, False), ""),
        ({"sip.listen": "192.0.2.1:5060"}, "kamailio", (True, False), "rtpengine is missing"),
        ({"sip.listen": "192.0.2.1:5060"}, "rtpengine", (False, False), "Kamailio is missing"),
        ({"sip.listen": "0.0.0.0:5060"}, "kamailio rtpengine", (False, False), "Kamailio must know its address"),
    ],
)
def test_the_edge_is_used_as_far_as_it_is_installed(monkeypatch, settings, installed, parts, warning):
    monkeypatch.setattr(plan, "find_program", lambda name: name in installed and f"/usr/sbin/{name}")
    planned = plan.plan_edge(load_settings(None, settings | {"access.allow_anyone": True}).sip)
    assert planned[:2] == parts and (planned.warning or "").split(";")[0] == warning


def test_an_edge_that_was_asked_for_must_be_there(monkeypatch):
    monkeypatch.setattr(plan, "find_program", lambda name: None)
    with pytest.raises(ServiceError, match="apt install kamailio"):
        plan.plan_edge(load_settings(None, {"sip.edge": "on"}).sip)
