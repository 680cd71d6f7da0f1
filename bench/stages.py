"""What each stage of the humming search is worth: top-1 among 20,000 songs, on a mobile line, with it undone."""

from collections.abc import Callable
from unittest.mock import patch

import numpy as np

from bench.common import held_out, is_right, percent, real_catalog, report
from dsp.sound.spectrum import HOP, frames, magnitudes, to_pitch
from dsp.voice import soundcompass
from dsp.voice.hearing import hear
from dsp.voice.notes import Hum
from dsp.voice.onsets import Onsets
from scripts.training.corpus import arguments
from search.hum.costs import Costs
from search.hum.effort import BRIEF, GLANCE, THOROUGH
from search.hum.matcher import Humming


def without_noise_subtraction(samples: np.ndarray, _: Hum) -> Hum:
    with patch("dsp.voice.evidence.steady_noise", lambda spectra, *_: 0 * spectra[0]):
        return hear(samples)


def with_published_f0(samples: np.ndarray, hum: Hum) -> Hum:
    hertz = soundcompass.fundamentals(soundcompass.subtract_opening_noise(magnitudes(samples) ** 2))
    curve = hum.curve._replace(pitches=to_pitch(np.maximum(hertz, 50)).astype(np.float32))
    return Hum(curve, hum.onsets)


def with_published_onsets(samples: np.ndarray, hum: Hum) -> Hum:
    pieces = frames(samples, soundcompass.HOP, soundcompass.HOP)
    runs = soundcompass.voiced_runs(np.abs(pieces).mean(axis=1), np.square(pieces).mean(axis=1))
    starts = np.array([first * soundcompass.HOP // HOP for first, _ in runs], np.int64)
    starts = starts[starts < hum.edges[-1]]
    return Hum(hum.curve, Onsets(starts, np.full(len(starts), 0.9, np.float32)))


def as_heard(_: np.ndarray, hum: Hum) -> Hum:
    return hum


VARIANTS: dict[str, tuple[Callable[[np.ndarray, Hum], Hum], Humming]] = {
    "everything": (as_heard, Humming()),
    "no noise subtraction": (without_noise_subtraction, Humming()),
    "the published F0 rule": (with_published_f0, Humming()),
    "the published onset rule": (with_published_onsets, Humming()),
    "a fixed key": (as_heard, Humming(costs=Costs(key_follow=0, settling=0.5))),
    "no bonus for opening a phrase": (as_heard, Humming(costs=Costs(phrase=0.0))),
    "no filter": (as_heard, Humming(filter_strength=0)),
    "no glance": (as_heard, Humming(efforts=(THOROUGH, BRIEF))),
    "only the glance": (as_heard, Humming(efforts=(GLANCE, BRIEF))),
    "only the glance, no filter": (as_heard, Humming(efforts=(GLANCE, BRIEF), filter_strength=0)),
}


def main() -> None:
    args = arguments(__doc__).parse_args()
    catalog = real_catalog(args.data, args.work, "large")
    shards, sounds = catalog.indexes["tuned"].shards(), held_out(args.data, "ioacas", "mobile")
    sounds += held_out(args.data, "mir-qbsh", "mobile", 2)
    hums, baseline = [hear(samples) for _, samples in sounds], None
    for name, (rehear, matcher) in VARIANTS.items():
        right = np.zeros(len(hums), bool)
        for n, ((take, samples), hum) in enumerate(zip(sounds, hums, strict=True)):
            for first in matcher.rank_hum(rehear(samples, hum), shards, 1).candidates[:1]:
                right[n] = is_right(take, catalog.store.song(first.song_id).source)
        baseline = right if baseline is None else baseline
        changes = {"lost": int((baseline & ~right).sum()), "gained": int((right & ~baseline).sum())}
        report("stage", variant=name, hums=len(hums), top1=percent(right), **changes)


if __name__ == "__main__":
    main()
