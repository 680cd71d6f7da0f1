"""The ways in which carriers and phones describe their sound, with the edge and without."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection

import numpy as np
import pytest

from ivr.address import free_address
from tests.ivr.ears import beeps
from tests.ivr.raw_phone import PLAIN_AUDIO, RawPhone
from tests.processes import eventually

pytestmark = pytest.mark.parametrize("edge", ["off", "on"])
VIDEO = "m=video 9 RTP/AVP 96\na=rtpmap:96 H264/90000\n"
KEY = "bkVifleOd06WNQMzew1E8lf7zFbGQMPNRyveFvOh"


def test_audio_is_found_among_other_media_and_keys_come_on_the_callers_own_type(serve, edge):
    def is_heard(before, number):
        with RawPhone(service.address) as phone:
            assert phone.invite(media=f"{before}{PLAIN_AUDIO} {number}\na=rtpmap:{number} telephone-event/8000") == 200
            assert len(re.findall("^m=", phone.answer, re.M)) == 1 + before.count("m=")
            eventually(lambda: np.abs(phone.heard).max(initial=0) > 0.1)
            phone.press_as_event(5, number)
            pressed = phone.seconds
            return eventually(lambda: beeps(phone.heard))[0] - pressed < 2  # the greeting was cut short

    others = "", VIDEO, "m=image 9 udptl t38\n", "m=audio 0 RTP/AVP 0\n", "m=application 9 TCP/BFCP *\n"
    with serve(sip_edge=edge) as service, ThreadPoolExecutor(3) as pool:
        assert list(pool.map(is_heard, others, (96, 97, 101, 110, 127))) == [True] * 5


def test_our_offers_and_answers_keep_the_order_of_the_settings_and_keys_out_of_plain_rtp(serve, edge):
    with serve(sip_edge=edge, sip_codecs="PCMA,PCMU") as service:
        with RawPhone(service.address) as phone:
            assert phone.invite(late_offer=True) == 200
            assert re.search(r"m=audio \d+ RTP/AVP 8 0 \d+\r", phone.answer) and "a=crypto" not in phone.answer
            eventually(lambda: phone.payload_types == {0})
        with RawPhone(service.address) as phone:
            assert phone.invite(media="m=audio {port} RTP/AVP 9 0 8") == 200
            eventually(lambda: phone.payload_types == {8})


def test_every_refusal_is_logged_and_counted_and_harms_no_call(serve, edge):
    def status(host="127.0.0.2", **offer):
        with RawPhone(service.address, host=host) as phone:
            return phone.invite(**offer)

    def counted():
        connection = HTTPConnection(*monitor, timeout=20)
        connection.request("GET", "/metrics")
        return dict(re.findall(r'refus\w+_total.reason="(\w+)". ([1-9])', connection.getresponse().read().decode()))

    monitor = free_address()
    with serve("--lines", 1, "--allow", "127.0.0.2", sip_edge=edge, monitor_listen=monitor) as service:
        assert status(media="m=audio {port} RTP/AVP 4") == status(media=VIDEO.strip()) == 488
        assert status("127.0.0.3", late_offer=True) == 403
        with service.dial(host="127.0.0.2") as phone:
            assert status(late_offer=True) == status() == 486
            before = phone.seconds
            eventually(lambda: phone.seconds > before + 1)
        causes = {"media": "1", "codec": "1"} if edge == "on" else {"media": "2"}  # pjsua2 does not say which
        eventually(lambda: counted() == causes | {"source": "1", "busy": "2"})
        assert service.log.count("event=refused") == 5 and "worker_replaced" not in service.log


def test_the_trace_holds_a_calls_sip_and_none_of_its_secrets(serve, tmp_path, edge):
    media = f"m=audio {{port}} RTP/SAVP 0\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{KEY}"
    with serve("--trace", tmp_path / "trace", sip_edge=edge) as service, RawPhone(service.address) as phone:
        assert phone.invite(media=media, extra='Authorization: Digest response="sesame"') == 200
        ours = re.search(r"inline:(\S{40})", phone.answer)[1]
        time.sleep(0.3)
        assert phone.request("BYE") == 200
        eventually(lambda: "BYE sip:" in (tmp_path / "trace").read_text())
        phone.ended.set()
    trace = (tmp_path / "trace").read_text()
    assert "INVITE sip:hum@" in trace and "SIP/2.0 200 OK" in trace
    assert not any(secret in trace for secret in (KEY, ours, "sesame"))
