"""The default dialogue: greet, listen until sure, play and name the song, and offer more. It needs no keys."""

from dataclasses import replace

from ivr.dialogue.conversation import (
    BEEP,
    Conclude,
    Key,
    Music,
    Script,
    Senses,
    Sentence,
    Sound,
    Wait,
    play,
    play_through,
)
from ivr.dialogue.listening import Heard, listen
from midi_library.answer import Answer, Hit

NEXT, LIST, REPLAY, HUM_AGAIN, CHORUS, PREVIEWS, HELP = "1", "2", "3", "4", "5", "6", "0"
MENU_KEYS = "0123456789*"  # not #: a caller who ends a hum with it may be a moment behind the answer
PREVIEW_SECONDS = 6.0
MOST_TRIES = 3
MENU_WAIT_SECONDS = 5.0
# Counted from the last key. Together they end a call with no keys within 90 s.
RETRY_WITHIN_SECONDS, MENU_WITHIN_SECONDS = 30.0, 72.0


def guided_dialogue(senses: Senses, notice: bool) -> Script[None]:
    if notice:
        yield from play_through("notice")
    opening: tuple[Sound, ...] = ("greeting",)
    misses = 0
    while True:
        heard = yield from _invite(senses, opening, with_last_try=misses > 0)
        if heard.short and heard.answer and heard.answer.status in ("unsure", "no_match") and _has_time(senses):
            more = yield from _invite(senses, ("too_short", "hum_again"), with_last_try=True)
            heard = more if more.answer and more.answer.hits else replace(heard, ended=more.ended)
        answer = heard.answer or Answer("no_tune")
        yield Conclude(answer, heard.ended)
        if answer.status in ("match", "unsure"):
            if not (yield from _present(senses, answer)):
                break
            opening, misses = ("hum_again",), 0
            continue
        reason, misses = answer.status if heard.answer else "heard_nothing", misses + 1
        if misses >= MOST_TRIES or misses > 1 and not _has_time(senses):
            yield from play("no_tune" if reason == "too_short" else reason)
            break
        opening = reason, "try_again"
    yield from play_through("goodbye")


def _has_time(senses: Senses) -> bool:
    return senses.now - senses.last_key_at <= RETRY_WITHIN_SECONDS


def _invite(senses: Senses, opening: tuple[Sound, ...], with_last_try: bool) -> Script[Heard]:
    while True:
        key = yield from play(*opening)
        if key != HELP:
            yield from play_through(BEEP)
            heard = yield from listen(senses, HELP + HUM_AGAIN, with_last_try)
            if not (key := heard.key):
                return heard
        opening = ("help", "hum_again") if key == HELP else ("hum_again",)
        with_last_try = False


def _present(senses: Senses, answer: Answer) -> Script[bool]:
    """Returns whether the caller wants to hum again."""
    hits, place = answer.hits, 0
    sounds: list[Sound] = [*["guess"] * (answer.status == "unsure"), *_song(hits[0])]
    while True:
        key = yield from play(*sounds, keys=MENU_KEYS)
        if not key and senses.now - senses.last_key_at < MENU_WITHIN_SECONDS:
            if sounds != ["help"]:
                key = yield from play("menu")
            key = key or (yield from _key(senses))
        if key in (None, HUM_AGAIN):
            return key == HUM_AGAIN
        if key == NEXT and place + 1 < len(hits):
            place += 1
            sounds = _song(hits[place])
        elif key == NEXT:
            sounds = ["no_more"]
        elif key == LIST:
            sounds = [_listed(hit, number) for number, hit in enumerate(hits, 1)]
        elif key == PREVIEWS:
            sounds = [sound for number, hit in enumerate(hits, 1) for sound in (_listed(hit, number), _preview(hit))]
        elif key == CHORUS:
            sounds = ["no_chorus" if hits[place].chorus_seconds is None else Music(hits[place], chorus=True)]
        elif key == REPLAY:
            sounds = _song(hits[place])
        else:
            sounds = ["help"]


def _song(hit: Hit) -> list[Sound]:
    return [Music(hit), Sentence("title_and_artist" if hit.artist else "title", hit)]


def _listed(hit: Hit, number: int) -> Sentence:
    return Sentence("listed_with_artist" if hit.artist else "listed", hit, number)


def _preview(hit: Hit) -> Music:
    return Music(hit, hit.chorus_seconds is not None, PREVIEW_SECONDS)


def _key(senses: Senses) -> Script[str | None]:
    deadline = senses.now + MENU_WAIT_SECONDS
    while senses.now < deadline:
        if isinstance(event := (yield Wait(deadline)), Key):
            return event.digit
    return None
