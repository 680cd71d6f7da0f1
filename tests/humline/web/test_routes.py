import io
import socket
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from dsp import RATE
from dsp.sound.files import as_wav, read_sound
from tests.processes import eventually
from tests.support import hum, invented_tune, midi, one_line_error, part, rows, run, song_named, tone

TOKEN = "a-token-for-these-tests"


def test_searching_listing_and_playing(console, demo):
    web, (song, melody) = console(), song_named(demo, "Greensleeves")
    status, answer = web.ask("POST", "/api/search?top=2&picture=true", as_wav(hum(melody, 4)))
    assert (status, answer["status"], len(answer["hits"]), answer["hits"][0]["id"]) == (200, "match", 2, song.id)
    assert len(answer["picture"]["melody"]) >= 14
    assert web.ask("GET", "/api/songs?limit=3&offset=32")[1] == {
        "songs": rows(web.data, "catalog", "list")[32:],
        "total": 34,
    }
    assert web.ask("GET", "/api/songs?text=GREEN+trad")[1]["songs"] == [song.fields()]
    assert len(read_sound(web.ask("GET", f"/api/songs/{song.id}/sound?start=2&seconds=3&channel=0")[1])) == 3 * RATE
    assert web.ask("GET", "/api/health") == (200, {"status": "stopped"})
    for expected, *request in (
        (422, "POST", "/api/search", b"la la"), (422, "POST", "/api/search", b""), (422, "POST", "/api/search?top=0"),
        (404, "GET", f"/api/songs/{10**30}"), (404, "DELETE", "/api/songs/99"), (404, "GET", "/api/calls/x/hums/1"),
        (422, "GET", "/api/songs/1/sound?start=9999"), (422, "GET", "/api/songs/1/sound?seconds=nan"),
        (422, "PATCH", "/api/songs/1", {"colour": "red"}), (422, "PATCH", "/api/songs/1", {"melody_channel": 7}),
        (422, "GET", "/api/calls?limit=-1"), (422, "DELETE", "/api/calls"), (404, "GET", "/static/../app.py"),
    ):  # fmt: skip
        status, body = web.ask(*request)
        assert (status, list(body)) == (expected, ["reason"]), request


def test_an_upload_never_chooses_a_path_or_replaces_a_song(console, tmp_path):
    web, tunes = console(tmp_path / "new"), [midi(part(invented_tune(seed))) for seed in range(3)]
    assert web.ask("POST", "/api/search", as_wav(tone(440, 2)))[0] == 409
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("Mia Voss/Salt.mid", tunes[2])
        archive.writestr("broken.mid", "no")
    sent = [("../../a.mid", tunes[0]), ("a.mid", tunes[1]), ("a.mid", tunes[1]), ("b.zip", packed.getvalue())]
    files = [file for name, data in sent for file in web.ask("POST", f"/api/songs?name={name}", data)[1]["files"]]
    assert [(file["source"], file["status"]) for file in files] == [
        ("a.mid", "added"), ("a.mid", "added"), ("a.mid", "unchanged"),
        ("b.zip/Mia Voss/Salt.mid", "added"), ("b.zip/broken.mid", "refused"),
    ]  # fmt: skip
    assert sorted(path.name for path in web.data.iterdir()) == ["catalog.sqlite", "index"]
    song = web.ask("PATCH", "/api/songs/3", {"title": "Pepper", "artist": None})[1]
    assert (song["title"], song["artist"], web.ask("DELETE", "/api/songs/1")[0]) == ("Pepper", None, 204)
    assert [own["title"] for own in web.ask("GET", "/api/songs")[1]["songs"]] == ["a", "Pepper"]


def test_other_sites_and_names_are_refused(console):
    web = console()
    for headers in (
        {"Host": "rebound.example"}, {"Host": "127.0.0.1.example"}, {"Origin": "http://other.example"},
        {"Origin": "null"}, {"Origin": "http://127.0.0.1:1"}, {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ):  # fmt: skip
        assert {web.ask(method, "/api/songs/1", **headers)[0] for method in ("GET", "DELETE")} <= {403, 421}, headers
    assert web.ask("GET", "/api/songs/1", Origin=web.url)[0] == 200
    assert web.ask("GET", "/", Host="localhost", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document")[0] == 200
    assert "default-src 'none'" in web.headers["Content-Security-Policy"]


def test_all_but_the_sign_in_is_behind_the_token(console, tmp_path):
    (tmp_path / "token").write_text(TOKEN + "\n")
    web = console(web_token_file=tmp_path / "token", web_hosts="Hum.example")
    paths = web.ask("GET", "/openapi.json", Authorization=f"Bearer {TOKEN}", Host="hum.example")[1]["paths"]
    for path, methods in paths.items():
        assert {web.ask(method.upper(), path, Authorization="Bearer wrong")[0] for method in methods} == {401}
    assert {web.ask("GET", path)[0] for path in ("/", "/catalog", "/catalog/1", "/calls", "/calls/x")} == {303}
    assert web.ask("POST", "/sign-in", "token=wrong")[0] == 401
    assert web.ask("POST", "/sign-in", f"token={TOKEN}", Origin="https://hum.example")[0] == 303
    cookie, *flags = web.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "Secure"} <= set(flags) and TOKEN not in cookie
    assert [web.ask("GET", "/api/calls", Cookie=own)[0] for own in (cookie, cookie.replace("=", "=1"))] == [200, 401]


@pytest.mark.parametrize("setting", [{"HUMLINE_WEB_LISTEN": "192.0.2.1:8470"}, {"HUMLINE_WEB_HOSTS": "hum.example"}])
def test_it_will_not_be_offered_to_others_without_a_token(tmp_path, setting):
    assert "needs a token" in one_line_error(run(tmp_path, "web", env=setting, timeout=120))


def test_too_much_is_refused_and_blocks_nothing(console):
    web = console(web_searches=1)
    assert web.ask("POST", "/api/songs?name=a", Content_Length=str(2**31))[0] == 413
    assert web.ask("PATCH", "/api/songs/1", iter([b" " * (2**20 + 1)]), Content_Type="application/json")[0] == 413
    with socket.create_connection(web.address) as slow, ThreadPoolExecutor() as pool:
        slow.sendall(
            b"POST /api/search HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n"
        )
        assert b"100" in slow.recv(99)
        assert web.ask("POST", "/api/search", b"la")[0] == 429
        assert set(pool.map(lambda _: web.ask("GET", "/catalog")[0], range(8))) == {200}
    eventually(lambda: web.ask("POST", "/api/search", b"la")[0] == 422)
