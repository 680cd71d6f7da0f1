"""Train `dsp/weights/chorus.npz`: one model for notes and one for sound, which weigh a song's groups of repeats.

The figures printed come from cross-validation on the songs with markers, with no version of a scored song among those
fitted. The weights that ship are then fitted to all but the songs that are kept aside for `bench.choruses`.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from dsp.music.chorus import weigh
from dsp.music.repeats import survey_repeats
from dsp.network import Weights
from scripts.training.chorus_songs import RIGHT_MEASURE, Example, load_examples
from scripts.training.corpus import arguments
from scripts.training.layers import DenseStack, fit, save_weights, seed_everything, weights_of

FOLDS, WIDTH, MEMBERS = 5, 16, 6
MARKED_WEIGHT = 6  # an author's markers count this much more than repeated lyrics
BATCH, BEST, DRAWN = 24, 8, 248  # songs; of each, its best groups and others at random, which stand for the rest


class Song(NamedTuple):
    example: Example
    cues: np.ndarray  # of its groups
    measures: np.ndarray  # their F-measures


def train(songs: list[Song], kind: str, rng: np.random.Generator) -> Weights:
    rows, versions = np.concatenate([song.cues for song in songs]), Counter(song.example.tune for song in songs)
    mean, spread = rows.mean(axis=0), rows.std(axis=0) + 0.1
    shares = np.array(
        [MARKED_WEIGHT**own.marked * measures.max() ** 2 / versions[own.tune] ** 0.5 for own, _, measures in songs]
    )
    bests, model = (
        [np.resize(np.argsort(-song.measures), BEST) for song in songs],
        nn.ModuleDict({kind: DenseStack(len(mean), WIDTH, 1)}),
    )

    def drawn(n: int) -> tuple[np.ndarray, ...]:
        _, cues, measures = songs[n]
        groups = np.append(bests[n], rng.integers(len(cues), size=DRAWN))
        return (
            (cues[groups] - mean) / spread,
            measures[groups],
            np.log(len(cues) / DRAWN) * (np.arange(len(groups)) >= BEST),
        )

    def loss_at(_: int) -> Tensor:
        batch = map(drawn, rng.choice(len(songs), BATCH, p=shares / shares.sum()))
        cues, measures, counts = (torch.from_numpy(np.array(own, np.float32)) for own in zip(*batch, strict=True))
        noisy = cues + 0.4 * torch.randn(BATCH, 1, len(mean)) + 0.15 * torch.randn_like(cues)
        chances = (model[kind](noisy)[..., 0] + counts).log_softmax(1)
        return -((14 * measures + counts).softmax(1) * chances).sum(1).mean()

    fit(model, loss_at, 250, 1e-2, decay=1.0)
    weights = weights_of(model)
    weights[f"{kind}.0.weight"] /= spread
    weights[f"{kind}.0.bias"] -= weights[f"{kind}.0.weight"] @ mean
    return weights


def train_committee(songs: list[Song], kind: str, rng: np.random.Generator) -> Weights:
    """The mean of several models, as one wider model. With so few songs, a single one depends on its luck."""
    members = [train(songs, kind, rng) for _ in range(MEMBERS)]
    weight, bias, mixing, offset = (
        [member[f"{kind}.{name}"] for member in members] for name in ("0.weight", "0.bias", "1.weight", "1.bias")
    )
    return {
        f"{kind}.0.weight": np.concatenate(weight),
        f"{kind}.0.bias": np.concatenate(bias),
        f"{kind}.1.weight": np.concatenate(mixing, axis=1) / MEMBERS,
        f"{kind}.1.bias": np.mean(offset, axis=0),
    }


def main() -> None:
    args = arguments(__doc__).parse_args()
    rng, shipped = seed_everything(args.threads), Weights()
    examples = [example for example in load_examples(args.data, args.work) if not example.is_aside]
    for kind in "notes", "sound":
        songs, results = [], []
        for example in examples:
            if len((survey := survey_repeats(example.frames[kind])).groups.lengths):
                cues, cover = weigh(survey)
                songs.append(Song(example, cues, example.overlap(cover, 1)))
        for fold in range(FOLDS):
            weights = train_committee([song for song in songs if song.example.tune % FOLDS != fold], kind, rng)
            results += [own.judge(kind, weights) for own in examples if own.marked and own.tune % FOLDS == fold]
        measures, previews = np.array(results).T
        right, count = np.mean(measures >= RIGHT_MEASURE), len(results)
        print(f"{kind}: {count} songs, right {right:.0%}, mean F {measures.mean():.3f}, preview {previews.mean():.0%}")
        shipped |= train_committee(songs, kind, rng)
    save_weights("dsp", "chorus", shipped)


if __name__ == "__main__":
    main()
