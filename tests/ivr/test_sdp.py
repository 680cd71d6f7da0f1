"""Whatever is read, what is written from it is small and plain."""

import random
from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from bench.mangling import AUDIO, OTHER_MEDIA, varied
from ivr.sdp import read_media, write_session

SESSION = ["v=0", "o=- 1 1 IN IP4 192.0.2.1", "s=-", "c=IN IP4 192.0.2.1", "t=0 0"]


@given(st.sampled_from(AUDIO), st.sampled_from(OTHER_MEDIA), st.integers(), st.text())
def test_what_is_written_is_short_ascii_and_reads_back_the_same(audio, other, seed, stray):
    media = read_media("\r\n".join([*SESSION, *varied([*audio, *other, f"a={stray}"], random.Random(seed))]))
    media = [own if own.formats else replace(own, port=0) for own in media]  # the rest are declined
    text = write_session("192.0.2.1", 1, 1, media)
    assert text.isascii() and max(map(len, text.splitlines())) < 200
    again = read_media(text)
    assert [(own.kind, own.port, own.profile) for own in again] == [(own.kind, own.port, own.profile) for own in media]


def test_the_codec_follows_our_order_and_the_keys_follow_its_rate():
    lines = ["m=audio 9 RTP/AVP 0 111 101 110", "a=rtpmap:111 OPUS/48000/2"]
    lines += ["a=rtpmap:101 telephone-event/8000", "a=rtpmap:110 telephone-event/48000"]
    (media,) = read_media("\n".join(SESSION + lines))
    assert [own.number for own in media.with_only(media.best_codec(["G722", "opus", "PCMU"])).formats] == [111, 110]


def test_a_description_is_found_among_other_parts_and_an_empty_address_is_a_hold():
    body = (
        "--b\r\n\r\n\1\0\2\r\n--b\r\n\r\nv=0\r\nc=IN IP4 0.0.0.0\r\nm=audio 9 RTP/AVP 8\r\n--b--\r\nm=video 9 RTP/AVP 1"
    )
    assert [(own.kind, own.direction) for own in read_media(body)] == [("audio", "sendonly")]
