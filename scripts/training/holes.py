"""Train `dsp/weights/holes.npz`: where the music has its peaks, from a mixture of it with speech on a phone line."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp import RATE
from dsp.music.holes import CUES, REACHES, WIDTH, hole_cues
from dsp.music.peaks import HOP, peak_map, unpacked
from dsp.sound.phone_line import over_line
from dsp.sound.rooms import in_room
from scripts.training.corpus import arguments
from scripts.training.layers import convolved, fit, save_weights, seed_everything, weights_of
from scripts.training.surroundings import Surroundings

MIXTURES, SECONDS, CROP_FRAMES, BATCH = 700, 10, 32, 6


class HolesModel(nn.Module):
    """The twin of `dsp.music.holes.peak_odds`."""

    def __init__(self) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(CUES, WIDTH), nn.Linear(WIDTH, 1)
        self.layers = nn.ModuleList(nn.Linear(9 * WIDTH, WIDTH) for _ in REACHES)

    def forward(self, cues: Tensor) -> Tensor:
        hidden = self.first(cues)
        for layer, reach in zip(self.layers, REACHES, strict=True):
            hidden = convolved(hidden, layer, reach)
        return self.last(hidden.relu())[..., 0]


def mixture(around: Surroundings, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """(cues, the music's own peaks). Their frames are a little apart, as a caller's and the catalog's are."""
    music, speech = (
        around.piece(str(rng.choice(kinds)), SECONDS * RATE, rng, rng.uniform(-2, 2))
        for kinds in (("music", "music", "music", "songs"), ("talk", "speakers"))
    )
    heard = in_room(music, rng.uniform(0.2, 0.6), rng.uniform(-3, 8), rng) if rng.random() < 0.15 else music
    mixed = np.roll(heard, rng.integers(-HOP // 4, HOP // 4)) * 10 ** (rng.uniform(-26, 3) / 20) + speech
    cues, _ = hole_cues(over_line(mixed, "mobile" if rng.random() < 0.1 else "landline", rng))
    return cues.astype(np.float16), unpacked(peak_map(music))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--steps", type=int, default=2500)
    args = parser.parse_args()
    rng, model, around = seed_everything(args.threads), HolesModel(), Surroundings(args.data, args.work, "fit")
    mixtures = [mixture(around, rng) for _ in range(MIXTURES)]

    def loss_at(_: int) -> Tensor:
        starts = rng.integers(SECONDS * RATE // HOP - CROP_FRAMES, size=BATCH)
        crops = [[own[start:][:CROP_FRAMES] for own in mixtures[rng.integers(MIXTURES)]] for start in starts]
        cues, peaks = (torch.from_numpy(np.stack(own)).float() for own in zip(*crops, strict=True))
        return functional.binary_cross_entropy_with_logits(model(cues), peaks)

    fit(model, loss_at, args.steps, 1e-2, orthogonal=True)
    save_weights("dsp", "holes", weights_of(model))


if __name__ == "__main__":
    main()
