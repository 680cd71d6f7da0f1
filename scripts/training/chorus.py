"""Train `dsp/weights/chorus.npz`: one model for notes and one for sound, which weigh a song's groups of repeats.

They learn from the `choruses` set, and from other Lakh files whose authors marked a chorus or that are
model-labelled by their repeated lyrics. Sound is rendered from those files.

The figures printed come from five-fold cross-validation on the `choruses` set, with no version of a scored song among
those fitted; the weights that ship are then fitted to everything.
"""

import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from dsp.music.chorus import find_sections, weigh
from dsp.music.repeats import survey_repeats
from dsp.music.song_frames import SongFrames, frames_of_notes, frames_of_sound
from dsp.network import Weights
from midi_library.errors import RefusedError
from midi_library.midi.melody import choose_melody
from midi_library.midi.score import read_score
from scripts.training.chorus_labels import Stretches, marked_choruses, sung_choruses
from scripts.training.corpus import arguments, read_table, unpacked
from scripts.training.layers import DenseStack, fit, save_weights, seed_everything, weights_of
from scripts.training.rendering import rendered
from search.melody import same_tune

FOLDS, WIDTH, MEMBERS = 5, 16, 4
MARKED_WEIGHT = 3  # an author's markers count this much more than repeated lyrics


class Example(NamedTuple):
    scored: bool
    marked: bool
    tune: np.ndarray
    choruses: Stretches
    frames: dict[str, SongFrames]


def gather(data: Path, work: Path) -> Iterator[Example]:
    folder = unpacked(data / "choruses.tar.xz", work)
    truth = {folder / row["file"]: row["choruses"] for row in read_table(folder / "truth.tsv")}
    others = [
        path
        for name in ("songs/lakh", "melody-parts")
        for path in unpacked(data / f"{name}.tar.xz", work).rglob("*.mid")
    ]
    tunes: list[np.ndarray] = []
    for path in [*truth, *sorted(others)]:
        try:
            score = read_score(path.read_bytes())
            marked = [(float(a), float(b)) for a, b in (stretch.split("-") for stretch in truth.get(path, "").split())]
            if not (stretches := (marked := marked or marked_choruses(score)) or sung_choruses(score)):
                continue
            melody = choose_melody(score, np.zeros(0))
        except RefusedError:
            continue
        tune = melody[melody["line"] == 0]
        if path in truth or not any(same_tune(tune, other) for other in tunes):
            tunes.append(tune)
            frames = {"notes": frames_of_notes(score.notes, score.loudness(), tune)}
            frames["sound"] = frames_of_sound(rendered(score))
            yield Example(path in truth, bool(marked), tune, stretches, frames)


def overlap(found: np.ndarray, stretches: Stretches, per_second: int) -> np.ndarray:
    """The F-measure of each row of `found` against the true choruses."""
    clock = (np.arange(found.shape[-1]) + 0.5) / per_second
    true = np.any([(start <= clock) & (clock < end) for start, end in stretches], axis=0)
    return 2 * (found @ true) / (found.sum(axis=-1) + sum(end - start for start, end in stretches) * per_second)


def train(songs: list[tuple[np.ndarray, np.ndarray]], kind: str, rng: np.random.Generator) -> Weights:
    """Each song is (the cues of its groups, their F-measures)."""
    rows = np.concatenate([cues for cues, _ in songs])
    mean, spread = rows.mean(axis=0), rows.std(axis=0) + 0.1
    pad = nn.utils.rnn.pad_sequence
    inputs = pad([torch.from_numpy((cues - mean) / spread) for cues, _ in songs], batch_first=True)
    measures = pad([torch.from_numpy(own).float() for _, own in songs], batch_first=True, padding_value=-9)
    targets, model = (14 * measures).softmax(1), nn.ModuleDict({kind: DenseStack(rows.shape[1], WIDTH, 1)})

    def loss_at(_: int) -> Tensor:
        batch = rng.integers(len(songs), size=32)
        noisy = inputs[batch] + 0.4 * torch.randn(len(batch), 1, rows.shape[1])
        chances = model[kind](noisy)[..., 0].masked_fill(measures[batch] < 0, -1e4).log_softmax(1)
        return -(measures[batch].amax(1) ** 2 * (targets[batch] * chances).sum(1)).mean()

    fit(model, loss_at, 300, 1e-2, decay=1.0)
    weights = weights_of(model)
    weights[f"{kind}.0.weight"] /= spread
    weights[f"{kind}.0.bias"] -= weights[f"{kind}.0.weight"] @ mean
    return weights


def train_committee(songs: list[tuple[np.ndarray, np.ndarray]], kind: str, rng: np.random.Generator) -> Weights:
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


def judge(example: Example, kind: str, weights: Weights) -> tuple[float, bool]:
    """(F-measure, whether the first chorus found starts in a true one or up to 2 s before)."""
    sections, clock = find_sections(example.frames[kind], weights), np.arange(0.05, 1200, 0.1)
    choruses = sections[sections["group"] == 0]
    found = ((choruses["start"][:, None] <= clock) & (clock < choruses["end"][:, None])).any(axis=0)
    previewed = any(start - 2 <= first < end for first in choruses["start"][:1] for start, end in example.choruses)
    return float(overlap(found.astype(float), example.choruses, 10)), previewed


def main() -> None:
    args = arguments(__doc__).parse_args()
    rng, shipped = seed_everything(args.threads), Weights()
    if not (kept := args.work / "chorus.examples").exists():
        kept.write_bytes(pickle.dumps(list(map(tuple, gather(args.data, args.work)))))
    examples = [Example(*fields) for fields in pickle.loads(kept.read_bytes())]
    scored = [example for example in examples if example.scored]
    for kind in "notes", "sound":
        songs, results = [], []
        for example in examples:
            if len((survey := survey_repeats(example.frames[kind])).groups.lengths):
                cues, cover = weigh(survey)
                copies = MARKED_WEIGHT if example.marked else 1
                songs += [(example, (cues, overlap(cover, example.choruses, 1)))] * copies
        for held in (scored[fold::FOLDS] for fold in range(FOLDS)):
            unseen = [song for example, song in songs if not any(same_tune(example.tune, own.tune) for own in held)]
            weights = train_committee(unseen, kind, rng)
            results += [judge(example, kind, weights) for example in held]
        measures, previews = np.array(results).T
        ceiling = np.mean([song[1].max() for example, song in songs if example.scored])
        print(
            f"{kind}: right {np.mean(measures >= 0.75):.0%}, mean F {measures.mean():.3f}, "
            f"preview {previews.mean():.0%}; the best groups would give {ceiling:.3f}"
        )
        shipped |= train_committee([song for _, song in songs], kind, rng)
    save_weights("dsp", "chorus", shipped)


if __name__ == "__main__":
    main()
