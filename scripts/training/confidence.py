"""Fit `search/weights/confidence.npz` to the fitting hums.

Each hum is searched for among a few songs (2 to 400), among 2,000 and among 20,000, and counted both
with its song and without it. Each effort gets weights of its own.
"""

import pickle
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from dsp.network import Weights
from scripts.training.corpus import arguments
from scripts.training.layers import fit, save_weights, seed_everything, weights_of
from scripts.training.trials import HUMMED, load_catalog, load_hums, only
from search.hum.align import Aligner
from search.hum.costs import Costs
from search.hum.effort import SCAN
from search.hum.matcher import Humming
from search.hum.screening import refusal_of
from search.hum.spans import find_spans

RIVALS = 16
LINES = "landline", "hard-0", "hard-1", "brief"
ABSENT_SHARE = 0.2  # of callers, supposed to hum a song that the catalog lacks
Trial = tuple[str, np.ndarray, np.ndarray, np.ndarray]  # effort, scores, which are right, cues


def run_trials(data: Path, work: Path, part: str, lines: tuple[str, ...]) -> Iterator[Trial]:
    rng, large, small = np.random.default_rng(0), load_catalog(data, work, "large"), load_catalog(data, work, "small")
    for collection, line in ((collection, line) for collection in HUMMED for line in lines):
        for take, hum in load_hums(data, work, collection, part, line)[:: 2 if collection == "mir-qbsh" else 1]:
            if refusal_of(hum):
                continue
            aligner, true_ids = Aligner(find_spans(hum), Costs()), large.ids_of(take)
            few = only(small, np.append(rng.choice(len(small.names), int(np.exp(rng.uniform(0, 6)))), true_ids))
            efforts = [own for own in Humming().efforts if len(hum.notes) in own.hum_notes]
            scan = SCAN._replace(name=efforts[-1].name)
            for shards, effort in (few, scan), *product((large.shards, small.shards), efforts):
                finalists, cues = Humming().finalists(hum, aligner, shards, effort, 2 * RIVALS)
                songs = list({finalist.song_id: finalist.path.score for finalist in finalists[::-1]}.items())
                songs = sorted(songs, key=lambda song: -song[1])[:RIVALS]
                ids, scores = np.array(songs + [(-1, -500)] * (RIVALS - len(songs))).T
                yield effort.name, scores, np.isin(ids, true_ids), cues


def train(trials: list[Trial]) -> Weights:
    scores, right, cues = (torch.from_numpy(np.array(column)) for column in list(zip(*trials, strict=True))[1:])
    start = {"scale": [-0.7, 0, 0], "chance": [0, 0, 0, 0, 0.5, 0, 0, 0]}
    model = nn.ParameterDict({name: torch.tensor(values, dtype=torch.float64) for name, values in start.items()})
    truths, absent = torch.cat([right, ~right.any(1, keepdim=True)], 1), torch.zeros(len(trials), 1)

    def loss_at(_: int) -> Tensor:
        odds = (cues[:, :3] @ model["scale"]).exp()[:, None] * (scores - 10 * (cues @ model["chance"])[:, None])
        held = (torch.cat([odds, absent], 1).softmax(1) * truths).sum(1)
        left_out = torch.cat([odds.masked_fill(right, -1e3), absent], 1).softmax(1)[:, -1]
        # The floor forgives tunes that are in the catalog a second time, under another name.
        return -((1 - ABSENT_SHARE) * (held + 0.003).log() + ABSENT_SHARE * (left_out + 0.003).log()).mean()

    fit(model, loss_at, 2000, 0.03, decay=0)
    return weights_of(model)


def main() -> None:
    args = arguments(__doc__).parse_args()
    seed_everything(args.threads)
    if not (kept := args.work / "fit.trials").exists():
        kept.write_bytes(pickle.dumps(list(run_trials(args.data, args.work, "fit", LINES))))
    trials, weights = pickle.loads(kept.read_bytes()), Weights()
    for effort in (own.name for own in Humming().efforts):
        fitted = train([trial for trial in trials if trial[0] == effort])
        weights |= {f"{effort}.{name}": values for name, values in fitted.items()}
    save_weights("search", "confidence", weights)


if __name__ == "__main__":
    main()
