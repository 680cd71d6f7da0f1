"""Fit `search/weights/shingles.npz`: the main axes of the Lakh files' shingles, in every key, and their cells."""

from contextlib import suppress

import numpy as np

from dsp.music.harmony import slices_of_notes
from midi_library.errors import RefusedError
from midi_library.midi.score import read_score
from scripts.training.corpus import arguments, unpacked
from scripts.training.layers import save_weights
from scripts.training.partition import fit_partition
from search.arrangement.shingles import SECONDS, SONG_HOP, encode, shingles_of
from search.cells import DIMENSIONS

KEYS = 2  # random ones, in which each song is taken
WHITENING = 0.35  # 0 keeps each axis at its own spread, and 0.5 makes them all equal


def main() -> None:
    args, rng, songs = arguments(__doc__).parse_args(), np.random.default_rng(0), []
    for path in sorted(unpacked(args.data / "songs/lakh.tar.xz", args.work).rglob("*.mid")):
        with suppress(RefusedError):
            score = read_score(path.read_bytes())
            slices = slices_of_notes(score.notes, score.loudness())
            own = shingles_of(slices, np.arange(0, len(slices), SONG_HOP), SECONDS["long"])
            songs += [np.roll(own, key, axis=2) for key in rng.integers(12, size=KEYS)]
    shingles = np.concatenate([own[own.std(axis=(1, 2)) > 0.01] for own in songs])
    rows = shingles.reshape(len(shingles), -1)
    spreads, axes = np.linalg.eigh(rows.T @ rows / len(rows))
    weights = {"axes": axes[:, -DIMENSIONS:] / spreads[-DIMENSIONS:] ** WHITENING}
    save_weights("search", "shingles", weights | fit_partition(encode(shingles, weights), rng))


if __name__ == "__main__":
    main()
