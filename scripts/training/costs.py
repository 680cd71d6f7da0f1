"""Fit the alignment's costs to the fitting hums, and print them for `search/hum/costs.py`.

Each hum's true song has to outscore its closest rivals among 20,000 songs. The slope of that loss is taken by finite
differences, since a score is the maximum over many paths. The values printed are halfway from the start to the fit,
which does better on other singers and songs than either.
"""

from typing import NamedTuple

import numpy as np

from scripts.training.corpus import arguments
from scripts.training.trials import HUMMED, load_catalog, load_hums, only
from search.hum.align import Aligner, Notes
from search.hum.costs import Costs
from search.hum.effort import SCAN, THOROUGH
from search.hum.matcher import Humming
from search.hum.screening import refusal_of
from search.hum.spans import Spans, find_spans

RIVALS, BATCH, NUDGE, SCALE = 24, 48, 0.08, 0.5
WON_MARGIN = 20  # a hum that leads by more has nothing to teach
FIXED = ("jump",)  # the scores that choose the finalists do not use it


class Contest(NamedTuple):
    spans: Spans
    notes: Notes
    passages: np.ndarray  # the true song's is first


def loss_of(contests: list[Contest], costs: Costs) -> float:
    scores = [SCALE * Aligner(spans, costs).scores(notes, passages) for spans, notes, passages in contests]
    chances = np.array([np.exp(own[0] - np.logaddexp.reduce(own)) for own in scores])
    return float(-np.log(chances + 0.003).mean())  # the floor forgives hums of some other tune


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--steps", type=int, default=300)
    args = parser.parse_args()
    rng, matcher, catalog = np.random.default_rng(0), Humming(), load_catalog(args.data, args.work, "large")
    contests, shares = [], []
    for collection, line in ((collection, line) for collection in HUMMED for line in ("landline", "hard-0", "hard-1")):
        for take, hum in load_hums(args.data, args.work, collection, "fit", line):
            if refusal_of(hum):
                continue
            aligner, true_ids = Aligner(spans := find_spans(hum), matcher.costs), catalog.ids_of(take)
            true, _ = matcher.finalists(hum, aligner, only(catalog, true_ids), SCAN, 1)
            rivals, _ = matcher.finalists(hum, aligner, catalog.shards, THOROUGH, RIVALS)
            rivals = [rival for rival in rivals if rival.song_id not in true_ids]
            pieces = [
                (f.notes, slice(max(0, f.path.notes[0] - 5), f.path.notes[0] + len(hum.edges) + 8))
                for f in true + rivals
            ]
            if true and rivals and true[0].path.score < max(rival.path.score for rival in rivals) + WON_MARGIN:
                edges = np.cumsum([0, *(len(notes.gaps[piece]) for notes, piece in pieces)])
                notes = Notes(*(np.concatenate([notes[n][piece] for notes, piece in pieces]) for n in range(2)))
                contests.append(Contest(spans, notes, np.c_[edges[:-1], edges[1:]]))
                shares.append(2.5 if collection == "ioacas" else 1)

    logs, free = np.log(matcher.costs), [n for n, name in enumerate(Costs._fields) if name not in FIXED]
    momentum, spread = np.zeros(len(logs)), np.zeros(len(logs))
    print(f"loss before: {loss_of(contests, matcher.costs):.4f}")
    for step in range(args.steps):
        batch = [contests[n] for n in rng.choice(len(contests), BATCH, p=np.array(shares) / sum(shares))]
        here, slope = loss_of(batch, Costs(*np.exp(logs).tolist())), np.zeros(len(logs))
        for n in free:
            nudge = NUDGE * rng.choice((-1, 1))
            slope[n] = (
                loss_of(batch, Costs(*np.exp(logs + nudge * (np.arange(len(logs)) == n)).tolist())) - here
            ) / nudge
        momentum, spread = 0.8 * momentum + 0.2 * slope, 0.97 * spread + 0.03 * slope**2
        logs -= 0.06 * (1 - step / args.steps) * momentum / (np.sqrt(spread / (1 - 0.97 ** (step + 1))) + 0.01)
    fitted = Costs(*np.sqrt(np.exp(logs) * matcher.costs).round(2).tolist())
    print(f"loss after: {loss_of(contests, fitted):.4f}\n{fitted}")


if __name__ == "__main__":
    main()
