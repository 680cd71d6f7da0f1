"""Train `search/weights/encoder.npz`: the two window encoders, and the cells that partition their vectors.

A simulated singer performs windows of songs that no real hum is scored on. Each performance has to pick its own window
out of a batch; later batches are drawn from one neighbourhood, where the rivals are close.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from scripts.training.corpus import arguments, takes
from scripts.training.layers import DenseStack, fit, save_weights, seed_everything, weights_of
from scripts.training.partition import cluster, fit_partition
from scripts.training.singer import perform
from scripts.training.songs import DISTRACTORS, load_songs
from search.cells import DIMENSIONS
from search.hum.windows import SAMPLES, draw, encode, song_windows
from search.melody import lay_out

BATCH, POOL = 1536, 1_500_000
SHARPNESS = 25.0


def performances(pitches: np.ndarray, gaps: np.ndarray, windows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    sung = [perform(pitches[first : first + count], gaps[first : first + count], rng) for first, count in windows]
    counts = np.array([len(own[0]) for own in sung])
    heights, lengths, chances = map(np.concatenate, zip(*sung, strict=True))
    return draw(heights, lengths, chances, np.c_[np.cumsum(counts) - counts, counts])


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--steps", type=int, default=12000)
    args = parser.parse_args()
    rng, scored = seed_everything(args.threads), {hum.songs[0] for hum in takes(args.data, "kth")}
    lines = lay_out([melody for name, melody in load_songs(args.data, args.work, *DISTRACTORS) if name not in scored])
    pitches, gaps, sure = lines["pitches"], lines["gaps"], np.ones(len(lines["gaps"]), np.float32)
    windows = song_windows(pitches, gaps, lines["line_edges"], lines["line_songs"])
    model = nn.ModuleDict(
        {"song": DenseStack(3 * SAMPLES, 256, 256, DIMENSIONS), "hum": DenseStack(3 * SAMPLES, 384, 384, DIMENSIONS)}
    )
    with torch.no_grad():  # both start alike, so that matching pairs are near from the first step
        for song, hum in zip(model["song"].parameters(), model["hum"].parameters(), strict=True):
            hum.mul_(0.3)[tuple(map(slice, song.shape))] = song

    def vectors_of(chosen: np.ndarray) -> np.ndarray:
        weights, parts = weights_of(model), np.array_split(chosen, len(chosen) // 4000 + 1)
        return np.concatenate([encode(draw(pitches, gaps, sure, part), weights, "song") for part in parts])

    neighbourhoods: list[np.ndarray] = []

    def loss_at(step: int) -> Tensor:
        if step and step % (args.steps // 5) == 0:
            pool = windows[rng.choice(len(windows), POOL, replace=False)]
            vectors = vectors_of(pool)
            nearest = (vectors @ cluster(vectors[:100_000], 200, rng)[0].T).argmax(1)
            neighbourhoods[:] = [pool[nearest == n] for n in np.unique(nearest)]
        batch = windows[rng.integers(len(windows), size=BATCH)]
        if neighbourhoods:
            near = rng.permutation(neighbourhoods[rng.integers(len(neighbourhoods))])[: 2 * BATCH // 3]
            batch[: len(near)] = near
        with torch.autocast("cpu", torch.bfloat16):
            songs = model["song"](torch.from_numpy(draw(pitches, gaps, sure, batch)))
            hums = model["hum"](torch.from_numpy(performances(pitches, gaps, batch, rng)))
        fits = SHARPNESS * functional.normalize(hums.float()) @ functional.normalize(songs.float()).T
        return functional.cross_entropy(fits, torch.arange(BATCH))

    fit(model, loss_at, args.steps, 3e-3)
    vectors = vectors_of(windows[rng.choice(len(windows), POOL, replace=False)])
    save_weights("search", "encoder", weights_of(model) | fit_partition(vectors, rng))


if __name__ == "__main__":
    main()
