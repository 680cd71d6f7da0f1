"""Train `midi_library/weights/melody.npz`, which picks the tune among the parts of an arrangement.

It learns from the first 300 files of `melody-parts` and from the Lakh files whose authors marked the tune, by a track
name or by lyric timing. Every version of a song that is scored (the other 300, and the KTH songs) is left out.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from midi_library.errors import RefusedError
from midi_library.midi.lyrics import read_lyrics
from midi_library.midi.melody import lyric_fit, musical_odds, named_as_tune, with_rivals
from midi_library.midi.part_features import part_features
from midi_library.midi.parts import Part, split_parts
from midi_library.midi.score import Score, read_score
from scripts.training.corpus import arguments, read_table, takes, unpacked
from scripts.training.layers import DenseStack, fit, save_weights, seed_everything, weights_of

FITTED_FILES = 300
Example = tuple[np.ndarray, np.ndarray]  # the features of each part, and which parts are the tune


def arrangements(paths: list[Path]) -> Iterator[tuple[Path, Score, list[Part]]]:
    for path in paths:
        try:
            score = read_score(path.read_bytes())
        except RefusedError:
            continue
        if len(parts := split_parts(score)) > 1:
            yield path, score, parts


def phrases(parts: list[Part], is_tune: np.ndarray) -> set[bytes]:
    found = set()
    for number in np.flatnonzero(is_tune):
        moves = np.diff(parts[number].line["pitch"].astype(np.int8))
        text = moves[moves != 0].tobytes()
        found |= {text[n : n + 10] for n in range(len(text) - 9)}
    return found


def gather(data: Path, work: Path) -> tuple[list[Example], list[Example]]:
    """(examples to fit, examples to score)."""
    folder = unpacked(data / "melody-parts.tar.xz", work)
    rows = read_table(folder / "truth.tsv")
    truth = {row["file"]: row["channels"].split(",") for row in rows}
    scored_files = {row["file"] for row in rows[FITTED_FILES:]}
    kth_songs = {hum.songs[0] for hum in takes(data, "kth")}
    lakh = sorted(unpacked(data / "songs/lakh.tar.xz", work).rglob("*.mid"))
    lakh = [path for path in lakh if path.name.lower().split(".")[0] not in kth_songs]

    candidates, scored, scored_phrases = [], [], defaultdict(list)
    for path, score, parts in arrangements([folder / name for name in truth] + lakh):
        if path.parent == folder:
            is_tune = np.array([str(part.channel) in truth[path.name] for part in parts])
        else:
            fits = lyric_fit(parts, np.array([second for second, _ in read_lyrics(score, "latin-1")]))
            is_tune = fits > max(0.5, 0.9 * fits.max())
            is_tune = is_tune if is_tune.any() else named_as_tune(score, parts)
        example = part_features(score, parts), is_tune
        if path.parent == folder and path.name in scored_files:
            scored.append(example)
            for phrase in phrases(parts, is_tune):
                scored_phrases[phrase].append(path.name)
        elif 0 < is_tune.sum() <= min(3, len(parts) - 1):
            candidates.append((example, phrases(parts, is_tune)))

    def is_scored_song(own: set[bytes]) -> bool:
        shared = Counter(name for phrase in own for name in scored_phrases.get(phrase, ()))
        return max(shared.values(), default=0) >= 10

    return [example for example, own in candidates if not is_scored_song(own)], scored


def train(examples: list[Example], rng: np.random.Generator) -> dict[str, np.ndarray]:
    rows = np.concatenate([with_rivals(features) for features, _ in examples])
    mean, spread = rows.mean(axis=0), rows.std(axis=0) + 0.1
    widest = max(len(is_tune) for _, is_tune in examples)
    inputs, marks = torch.zeros(len(examples), widest, rows.shape[1]), torch.full((len(examples), widest), -1)
    for n, (features, is_tune) in enumerate(examples):
        inputs[n, : len(is_tune)] = torch.from_numpy((with_rivals(features) - mean) / spread)
        marks[n, : len(is_tune)] = torch.from_numpy(is_tune)
    model = nn.ModuleDict({"judge": DenseStack(rows.shape[1], 128, 1)})

    def loss_at(_: int) -> Tensor:
        batch = rng.integers(len(examples), size=64)
        noisy = nn.functional.dropout(inputs[batch], 0.3)
        chances = model["judge"](noisy)[..., 0].masked_fill(marks[batch] < 0, -1e4).softmax(1)
        return -((chances * (marks[batch] > 0)).sum(1) + 0.01).log().mean()  # the floor forgives wrong names

    fit(model, loss_at, 1000, 2e-3, decay=1.0)
    weights = weights_of(model)
    weights["judge.0.weight"] /= spread
    weights["judge.0.bias"] -= weights["judge.0.weight"] @ mean
    return weights


def share_right(examples: list[Example], weights: dict[str, np.ndarray]) -> float:
    return 100 * float(np.mean([is_tune[musical_odds(features, weights).argmax()] for features, is_tune in examples]))


def main() -> None:
    args = arguments(__doc__).parse_args()
    rng = seed_everything(args.threads)
    fitted, scored = gather(args.data, args.work)
    weights = train(fitted, rng)
    save_weights("midi_library", "melody", weights)
    print(f"fitted to {len(fitted)} files; right on {share_right(scored, weights):.1f}% of {len(scored)} others")


if __name__ == "__main__":
    main()
