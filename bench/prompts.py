"""How much of each fixed prompt Whisper understands after G.711. Needs `pip install torch transformers`.

It uses the speech settings of the environment, so it can check another voice or wording too.
"""

import difflib
import re

import numpy as np
import soxr
from transformers import pipeline

from bench.common import report
from dsp import RATE
from dsp.sound.phone_line import over_line
from humline.settings import load_settings
from ivr.engine.prompts import BLANK, load_wording, open_speaker

DIGITS = ("zero", "one", "two", "three", "four", "five", "six")


def words_of(text: str) -> list[str]:
    return [DIGITS[int(word)] if word in "0123456" else word for word in re.findall(r"[a-z]+|\d", text.lower())]


def main() -> None:
    settings, recognise = load_settings().speech, pipeline("automatic-speech-recognition", "openai/whisper-base")
    speaker, said, understood, misheard = open_speaker(settings), 0, 0, []
    for text in (text for text in load_wording(settings).values() if not BLANK.search(text)):
        sound = soxr.resample(over_line(speaker.speak(text), "landline", np.random.default_rng(0)), RATE, 16000)
        heard = recognise(sound, generate_kwargs={"language": settings.language, "max_new_tokens": 90})["text"]
        alike = difflib.SequenceMatcher(None, words_of(text), words_of(heard)).get_matching_blocks()
        right = sum(block.size for block in alike)
        said, understood = said + len(words_of(text)), understood + right
        misheard += [heard] * (right < len(words_of(text)))
    report("prompts", voice=speaker.identity, words=said, understood=understood, misheard=misheard)


if __name__ == "__main__":
    main()
