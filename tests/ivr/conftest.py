import itertools
import subprocess
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import pytest

from dsp.sound.files import write_wav
from ivr.address import free_address
from tests.ivr.ears import music, when_heard
from tests.ivr.service import Service
from tests.processes import eventually
from tests.support import hum, song_named


class Request(NamedTuple):
    """A hum from the middle of a song, and the sound that should answer it."""

    song_id: int
    tick: int
    samples: np.ndarray
    file: object
    answer: np.ndarray

    def is_answered(self, phone):
        phone.say(self.samples)
        return eventually(lambda: when_heard(phone.heard, self.answer))


@pytest.fixture(scope="session")
def requests(demo, tmp_path_factory):
    made = []
    for title, first in ("Greensleeves", 10), ("Yankee", 28), ("Minuet", 8), ("Korobeiniki", 6):
        song, melody = song_named(demo, title)
        samples, file = hum(melody, first, 17), tmp_path_factory.mktemp("hum") / "hum.wav"
        write_wav(file, samples)
        made.append(
            Request(song.id, int(melody["tick"][first]), samples, file, music(demo, song.id, melody["tick"][first]))
        )
    return made


@pytest.fixture
def serve(demo_folder, tmp_path):
    numbers = itertools.count()
    with ExitStack() as cleanup:
        yield lambda *words, data=demo_folder, **settings: Service(
            cleanup, data, tmp_path / f"{next(numbers)}.log", *words, **settings
        )


@pytest.fixture
def tls(tmp_path):
    """Settings for TLS with a certificate of its own."""
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*command.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    return {
        "sip_transports": "udp,tcp,tls",
        "sip_tls_port": free_address().port,
        "sip_tls_key": key,
        "sip_tls_certificate": certificate,
    }
