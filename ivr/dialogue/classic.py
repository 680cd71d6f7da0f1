"""The published dialogue: a beep, 15 seconds of humming, the best song from its just-play note, and a hang-up."""

from ivr.dialogue.conversation import BEEP, Conclude, Music, Script, Senses, Wait, play_through, search

HUM_SECONDS = 15.0


def classic_dialogue(senses: Senses, notice: bool) -> Script[None]:
    yield from play_through(*["notice"] * notice, BEEP)
    end = senses.now + HUM_SECONDS
    while senses.now < end:
        yield Wait(end)
    answer = yield from search(HUM_SECONDS)
    yield Conclude(answer, end)
    yield from play_through(Music(answer.hits[0]) if answer.status in ("match", "unsure") else answer.status)
