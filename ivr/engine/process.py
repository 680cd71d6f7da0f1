"""The process that searches, speaks and renders for one worker's calls, so that none of that can stall their sound."""

import gc
import os
import threading
import time
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from dsp import RATE
from dsp.errors import HumlineError
from ivr import logs
from ivr.audio import to_pcm
from ivr.dialogue.conversation import Music, Sentence
from ivr.engine.hearings import Hearings
from ivr.engine.prompts import fill, load_wording, open_speaker
from ivr.link import Link
from ivr.messages import Cancel, EngineReady, Find, Hear, Job, Reply
from ivr.settings import Settings
from midi_library.answer import Answer
from midi_library.catalog import Catalog
from midi_library.errors import CatalogError
from playback.player import play_chorus, play_hit
from playback.voice import practice_sounds

TOP = 5
AHEAD_SECONDS = 2.5  # how far rendering stays ahead of the caller; the rest of the time is left to other calls
BURST_SECONDS = 1.5  # it goes this much further at a time, which costs less than waking for every block
MOST_JOBS = 64  # at once; four calls that each ask for five excerpts and their titles come to 40
NICENESS = 10  # an answer can wait a moment for a core, and a frame of sound cannot
CACHED_SENTENCES = 128


class Engine:
    """Safe to use from several threads."""

    def __init__(self, settings: Settings) -> None:
        self._catalog, self._catalog_lock = Catalog(settings.data), threading.Lock()
        self._speaker, self._speaker_lock = open_speaker(settings.speech), threading.Lock()
        self.hearings = Hearings()
        self._wording = load_wording(settings.speech)
        self._soundfont = settings.playback.soundfont
        self._excerpt_seconds = settings.dialogue.excerpt_seconds
        self.burst_seconds = min(BURST_SECONDS, settings.dialogue.job_seconds / 4)  # a longer rest would seem a stall
        self._spoken = lru_cache(CACHED_SENTENCES)(self._speak)

    def warm_up(self) -> None:
        """Do everything once, so that no caller waits for an index, a library or the compiler."""
        for samples in practice_sounds():
            for hit in self._catalog.search(samples, TOP).hits[:1]:
                with suppress(CatalogError):  # one damaged song is no reason to take no calls
                    next(self.music(Music(hit)))

    def search(self, call_id: str, find: Find, cancelled: threading.Event) -> Answer | None:
        """None if it was cancelled while it waited its turn."""
        query = replace(self.hearings.query(call_id, find.sound), goes_on=find.goes_on)
        earlier = find.earlier and self.hearings.query(call_id, find.earlier)
        with self._catalog_lock:
            if cancelled.is_set():
                return None
            return replace(self._catalog.search(query, TOP, earlier=earlier, wait=False), overlay=None)

    def sentence(self, sentence: Sentence) -> bytes:
        with self._catalog_lock:
            title = self._catalog.store.song(sentence.hit.id).spoken_title or sentence.hit.title
        values = {"title": title, "artist": sentence.hit.artist, "number": sentence.number}
        return self._spoken(fill(self._wording[sentence.prompt], **values))

    def music(self, music: Music) -> Generator[np.ndarray, None, None]:
        seconds = music.seconds or self._excerpt_seconds
        with self._catalog_lock:
            if music.chorus:
                return play_chorus(self._catalog, music.hit.id, seconds, self._soundfont)
            return play_hit(self._catalog, music.hit, seconds, self._soundfont)

    def _speak(self, text: str) -> bytes:
        with self._speaker_lock:
            return to_pcm(self._speaker.speak(text))


def run_engine(link: Link, settings: Settings) -> None:
    try:
        engine = Engine(settings)
        engine.warm_up()
    except HumlineError as error:
        link.send(EngineReady(str(error)))
        return
    gc.freeze()  # or a caller now and then waits while all of Numba is searched for garbage
    os.nice(NICENESS)  # of this thread, and of those that it starts
    link.send(EngineReady())
    cancelled: dict[int, threading.Event] = {}
    pool = ThreadPoolExecutor(MOST_JOBS)
    while not link.broken:
        for message in link.messages(0.5):
            if isinstance(message, Job):
                cancelled[message.number] = threading.Event()
                pool.submit(_do, engine, message, link, cancelled)
            elif isinstance(message, Cancel) and (flag := cancelled.get(message.number)):
                flag.set()


def _do(engine: Engine, job: Job, link: Link, cancelled: dict[int, threading.Event]) -> None:
    try:
        if isinstance(job.work, Music):
            _stream(engine, job.work, job.number, link, cancelled[job.number])
            link.send(Reply(job.number, None))
        elif isinstance(job.work, Sentence):
            link.send(Reply(job.number, engine.sentence(job.work)))
        elif isinstance(job.work, Hear):
            link.send(Reply(job.number, engine.hearings.when_sung(job.call_id, job.work.sound)))
        else:
            link.send(Reply(job.number, engine.search(job.call_id, job.work, cancelled[job.number])))
    except Exception:  # whatever it was, this caller gets an apology and the others go on
        logs.error("job_failed", exc_info=True, call_id=job.call_id)
        link.send(Reply(job.number, None, failed=True))
    finally:
        del cancelled[job.number]


def _stream(engine: Engine, music: Music, number: int, link: Link, cancelled: threading.Event) -> None:
    due = time.monotonic() - AHEAD_SECONDS
    with closing(engine.music(music)) as blocks:
        for block in blocks:
            link.send(Reply(number, to_pcm(block), finished=False))
            due += len(block) / RATE
            if cancelled.wait(spare if (spare := due - time.monotonic()) > engine.burst_seconds else 0):
                break
