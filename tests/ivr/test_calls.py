"""Real SIP calls, judged by what the caller hears."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from dsp import RATE
from dsp.sound.files import read_sound, write_wav
from dsp.sound.phone_line import band_limit, rms
from midi_library.catalog import Catalog
from playback.player import play_chorus
from tests.band import band_midi, performed, pop_song
from tests.ivr.ears import beeps, music, spoken, when_heard
from tests.ivr.raw_phone import RawPhone, header
from tests.namespaces import Namespace
from tests.processes import eventually, running
from tests.support import hum, rows, write_song


def test_four_classic_calls_at_once_in_four_codecs_and_a_fifth_is_busy(serve, requests, tmp_path):
    codecs = ["PCMU", "PCMA", "GSM", "G722"]
    with serve("--classic") as service:
        calls = [
            service.call(
                "--hum", request.file, "--codec", codec, "--caller", codec, "--record", tmp_path / f"{codec}.wav"
            )
            for request, codec in zip(requests, codecs, strict=True)
        ]
        eventually(lambda: service.health()["busy"] == 4)
        with RawPhone(service.address) as fifth:
            assert fifth.invite() == 486
        assert [(report["codec"], report["ended_by"]) for report in (call() for call in calls)] == [
            (c, "service") for c in codecs
        ]
        records = {record["codec"]: record for record in service.records(4)}
    for request, codec in zip(requests, codecs, strict=True):
        heard, record = read_sound(tmp_path / f"{codec}.wav"), records[codec]
        began = when_heard(heard, request.answer)
        assert beeps(heard)[0] < 1
        assert began > 15
        assert np.abs(heard[2 * RATE : int((began - 0.1) * RATE)]).max() < 0.01  # nothing comes ahead of that note
        assert (record["outcome"], record["hits"][0]["id"], record["hits"][0]["start_tick"]) == ("match", *request[:2])
        assert f"sip:{codec}@" in record["caller"]


def test_baresip_hears_the_song_and_its_name(serve, requests, tmp_path):
    request, listing = requests[0], subprocess.check_output(["dpkg", "-L", "baresip-core"], text=True).split()
    modules = next(Path(path).parent for path in listing if path.endswith("/aufile.so"))
    write_wav(tmp_path / "mouth.wav", np.r_[np.zeros(5 * RATE), request.samples, np.zeros(60 * RATE)])
    (tmp_path / "accounts").write_text("<sip:bare@127.0.0.1>;regint=0\n")
    (tmp_path / "config").write_text(
        f"module_path {modules}\nnet_interface 127.0.0.1\nsip_listen 127.0.0.1:6000\nsnd_path {tmp_path}\n"
        f"audio_source aufile,{tmp_path}/mouth.wav\naudio_player aubridge,ear\naudio_alert aubridge,bell\n"
        + "".join(f"module {name}.so\n" for name in ("g711", "aubridge", "aufile", "sndfile"))
        + "module_tmp account.so\nmodule_app menu.so\n"
    )
    # baresip opens sockets on every interface, so it gets a network of its own.
    with Namespace() as space, serve(prefix=space.prefix) as service:
        command = [*space.prefix, "baresip", "-4", "-f", tmp_path, "-t", "80", "-e", f"/dial {service.uri}"]
        with running(command, grace_seconds=10, stdout=subprocess.DEVNULL):
            eventually(lambda: "event=call_ended" in service.log, 70)
        (record,) = service.records(1)
    heard = read_sound(next(tmp_path.glob("*-dec.wav")))
    title = spoken("title_and_artist", title="Greensleeves", artist="Traditional")
    order = [
        when_heard(heard, sound)
        for sound in (spoken("greeting"), request.answer, title, spoken("menu"), spoken("goodbye"))
    ]
    assert order == sorted(order)
    assert (record["ended_by"], record["attempts"], beeps(heard)[0] < 5) == ("service", 1, True)


def test_keys_work_as_events_as_info_and_as_tones_over_tcp_and_tls_with_srtp(serve, demo, requests, tls, tmp_path):
    with serve(**tls) as service:
        ways = {
            "rfc4733": (f"sip:hum@127.0.0.1:{tls['sip_tls_port']};transport=tls", "--srtp"),
            "info": (f"{service.uri};transport=tcp",),
            "inband": (service.uri,),
        }
        calls = [
            service.call(
                "--hum",
                requests[2].file,
                "--keys",
                "#,1,2",
                "--key-mode",
                mode,
                "--caller",
                mode,
                "--seconds",
                27,
                "--record",
                tmp_path / f"{mode}.wav",
                *more,
                uri=uri,
            )
            for mode, (uri, *more) in ways.items()
        ]
        assert [call()["answered"] for call in calls] == [True] * 3
        records = service.records(3)
    for mode in ways:
        first, second, *_ = next(record["hits"] for record in records if mode in record["caller"])
        wanted = (
            requests[2].answer,
            music(demo, second["id"], second["start_tick"]),
            spoken("listed_with_artist", number=1, **first),
        )
        order = [when_heard(read_sound(tmp_path / f"{mode}.wav"), sound) for sound in wanted]
        assert order == sorted(order), mode


def test_what_trunks_do(serve, requests):
    habits = [{"packet_ms": 10, "late_offer": True}, {"packet_ms": 30}, {"packet_ms": 40}, {"suppress_silence": True}]

    def call(request, habit):
        with service.dial(**habit) as phone:
            return request.is_answered(phone)

    with serve() as service, ThreadPoolExecutor(4) as pool:
        assert all(pool.map(call, requests, habits))
        assert {(hit["id"], hit["start_tick"]) for r in service.records(4) for hit in r["hits"][:1]} == {
            r[:2] for r in requests
        }


def test_behind_nat_on_both_sides(serve, requests):
    settings = {"sip_public_address": "127.0.0.9", "sip_rtp_first_port": 21000, "sip_rtp_last_port": 21019}
    with serve(**settings) as service, RawPhone(service.address, sdp_host="127.0.0.77") as phone:
        assert phone.invite() == 200
        assert "127.0.0.9" in header(phone.answer, "Contact")
        assert "c=IN IP4 127.0.0.9" in phone.answer
        assert 21000 <= int(phone.answer.split("m=audio ")[1].split()[0]) <= 21019
        eventually(lambda: beeps(phone.heard))  # sent to where the caller's sound comes from, not to what its SDP says


def test_hold_and_session_refresh_lose_nothing(serve, requests):
    with serve() as service, service.dial() as phone:
        timer = "Supported: timer\nSession-Expires: 90;refresher=uac"
        assert phone.invite("sendonly") == 200
        time.sleep(9)  # longer than the dialogue would wait for a hum
        assert [phone.invite(), phone.request("UPDATE", extra=timer), phone.invite(extra=timer)] == [200] * 3
        assert header(phone.answer, "Session-Expires").startswith("90")
        assert requests[1].is_answered(phone)
        assert when_heard(phone.heard, spoken("heard_nothing")) is None


def test_a_silent_caller_is_told_so_and_a_classic_one_too(serve):
    with serve() as guided, serve("--classic") as classic, guided.dial() as first, classic.dial(False) as second:
        assert (
            eventually(lambda: when_heard(first.heard, spoken("heard_nothing")))
            < eventually(lambda: beeps(first.heard)[1:])[0]
        )
        assert second.ended.wait(30)
        assert when_heard(second.heard, spoken("no_tune")) > 15


def test_a_song_added_during_a_call_is_found_and_a_removed_one_is_not(serve, requests, tmp_path):
    with serve() as service, service.dial() as first:
        assert first.invite("sendonly") == 200  # on hold, or on a slow machine its silence would end the call
        (added,) = rows(service.data, "catalog", "add", write_song(tmp_path / "new.mid", 1), "--encoding", "utf-8")
        rows(service.data, "catalog", "remove", requests[0].song_id)
        catalog = Catalog(service.data)
        melody = catalog.store.melody(added["id"])
        with service.dial() as second, service.dial() as third:
            second.say(hum(melody, 8, 18))
            third.say(requests[0].samples)
            eventually(lambda: when_heard(second.heard, music(catalog, added["id"], melody["tick"][8])))
            eventually(lambda: when_heard(third.heard, spoken("no_match")) or when_heard(third.heard, spoken("guess")))
        assert first.request("UPDATE") == 200
        assert "engine_replaced" not in service.log


@pytest.mark.parametrize("prompt", ["recording", "wording"])
def test_operators_change_what_is_said(serve, requests, tmp_path, prompt):
    (tmp_path / "voice").mkdir()
    write_wav(tmp_path / "voice" / "Greeting.wav", requests[0].answer)
    (tmp_path / "mine.toml").write_text('greeting = "Thank you. Goodbye."')
    setting = (
        {"speech_recordings": tmp_path / "voice"}
        if prompt == "recording"
        else {"speech_wording": tmp_path / "mine.toml"}
    )
    with serve(**setting) as service, service.dial(skip_greeting=False) as phone:
        assert when_heard(phone.heard, requests[0].answer if prompt == "recording" else spoken("goodbye")) is not None


def test_a_caller_holds_the_phone_up_to_a_recording_and_hears_it_go_on(serve, demo_folder, tmp_path):
    write_wav(tmp_path / "radio.wav", sound := performed(band_midi(1)))
    with serve() as service:
        rows(demo_folder, "catalog", "add", tmp_path / "radio.wav")
        with service.dial() as phone:
            phone.say(sound[10 * RATE : 30 * RATE])
            eventually(lambda: "event=answer" in service.log)
            time.sleep(4)
        (record,) = service.records(1)
    hit = record["hits"][0]
    assert (record["outcome"], hit["via"], hit["title"]) == ("match", "recording", "radio")
    assert 14 < hit["end_seconds"] < 24  # it answered as soon as it knew
    assert when_heard(phone.heard, band_limit(sound[int(hit["end_seconds"] * RATE) :][: 2 * RATE]))


def test_a_key_jumps_to_the_chorus(serve, demo_folder, tmp_path):
    (tmp_path / "pop.mid").write_bytes(pop_song())
    song_id, catalog = rows(demo_folder, "catalog", "add", tmp_path / "pop.mid")[0]["id"], Catalog(demo_folder)
    with serve() as service, service.dial() as phone:
        phone.say(hum(catalog.store.melody(song_id), 20, 20))
        eventually(lambda: "event=answer" in service.log)
        phone.press("5")
        assert eventually(
            lambda: when_heard(phone.heard, np.concatenate(list(play_chorus(catalog, song_id, 6)))[: 2 * RATE])
        )


def test_a_hum_over_the_radio_is_answered_as_it_ends_and_the_radio_alone_is_named(
    serve, demo_folder, requests, tmp_path
):
    write_wav(tmp_path / "radio.wav", sound := performed(band_midi(1)))
    radio = band_limit(sound[: 40 * RATE])
    radio *= 0.3 * rms(requests[1].samples) / rms(radio)
    rows(demo_folder, "catalog", "add", tmp_path / "radio.wav")
    with serve() as service:
        with service.dial(caller="hums") as humming, service.dial(caller="holds") as holding:
            humming.say(radio + np.pad(requests[1].samples, (2 * RATE, len(radio)))[: len(radio)])
            holding.say(radio)
            eventually(lambda: when_heard(humming.heard, requests[1].answer) and service.log.count("event=answer") == 2)
        held, hummed = sorted(service.records(2), key=lambda record: record["caller"])
    assert [(own["hits"][0]["title"], own["attempts"]) for own in (held, hummed)] == [
        ("radio", 1),
        ("Yankee Doodle", 1),
    ]
    assert hummed["wait_ms"] < 2500
