"""Train `dsp/weights/lead.npz`: the pitch, the kind and the onsets of the line in front of a band.

Halfway through, the model labels real records where it is sure, and from then on learns from those too.
"""

from collections import deque
from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d
from torch import Tensor, nn
from torch.nn import functional

from dsp.lead.evidence import (
    BANDS,
    MULTIPLES,
    PITCHES,
    SEMITONES,
    STEPS_PER_SEMITONE,
    VIEWS,
    at_harmonics,
    gather_evidence,
)
from dsp.lead.model import REACHES, SCENES, WIDTH, judge, movement_cues
from dsp.network import Weights
from dsp.pitch_grid import pitches_near
from scripts.training.bands import load_bands
from scripts.training.corpus import arguments
from scripts.training.layers import ContextStack, convolved, fit, save_weights, seed_everything, strongest, weights_of
from scripts.training.studio import STEPS, Scene, Studio, Track, load_singers

SUMS, LEVELS = 24, 2 * BANDS
BATCH, FRESH = 6, 4  # of a batch, this many are newly made
LABELLING_SHARES = (0.45, 0.7)  # how far through the training the records are labelled


class LeadModel(nn.Module):
    """The twin of `dsp.lead.model`."""

    def __init__(self) -> None:
        super().__init__()
        comb = torch.from_numpy(np.where(MULTIPLES % 1, -1, 1) / np.sqrt(np.ceil(MULTIPLES))).float()
        self.harmonics = nn.Parameter(
            (0.1 * comb[:, None] + 0.15 * torch.randn(SUMS, len(MULTIPLES), VIEWS)).flatten(1)
        )
        self.register = nn.Parameter(torch.zeros(len(PITCHES), SUMS))
        self.fold = nn.Linear(STEPS_PER_SEMITONE * SUMS, WIDTH)
        self.layers = nn.ModuleList(nn.Linear(9 * WIDTH, WIDTH) for _ in REACHES)
        self.scenes = nn.ModuleList(ContextStack(WIDTH + LEVELS, 48, 4, WIDTH) for _ in SCENES)
        self.vote = nn.Linear(WIDTH, STEPS_PER_SEMITONE)
        self.head = ContextStack(2 * WIDTH + LEVELS + 8, 64, 6, 3)

    def forward(self, gathered: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        sums = (gathered @ self.harmonics.T).add_(self.register).relu_()
        hidden = self.fold(sums.reshape(*levels.shape[:2], SEMITONES, -1))
        for number, (layer, reach) in enumerate(zip(self.layers, REACHES, strict=True)):
            if number in SCENES:
                hidden = (
                    hidden + self.scenes[SCENES.index(number)](torch.cat([strongest(hidden), levels], 2))[:, :, None]
                )
            hidden = convolved(hidden, layer, reach)
        hidden = hidden.relu()
        log_chances = self.vote(hidden).flatten(2).log_softmax(2)
        chances = log_chances.detach().exp()
        followed = (chances.unflatten(2, (SEMITONES, -1)).sum(3)[:, :, None] @ hidden)[:, :, 0]
        movement = torch.from_numpy(np.stack([movement_cues(own) for own in chances.numpy()]))
        return log_chances, self.head(torch.cat([followed, strongest(hidden), levels, movement], 2))


def model_labelled(samples: np.ndarray, weights: Weights) -> Track:
    log_chances, sung, _, onsets = judge(samples, weights)
    pitches, clarity = pitches_near(np.exp(log_chances), log_chances.argmax(axis=1), PITCHES)
    silent = np.where(maximum_filter1d(sung, 5) < 0.1, 0, np.nan)
    return Track(samples, np.where((sung > 0.7) & (clarity > 0.55), pitches, silent), onsets)


def example(scene: Scene) -> tuple[np.ndarray, ...]:
    views, levels = gather_evidence(scene.samples)
    return views[:STEPS], levels[:STEPS], scene.pitches.astype("f4"), np.stack(scene[2:], axis=1, dtype="f4")


def loss_of(model: LeadModel, gathered: Tensor, levels: Tensor, pitches: Tensor, verdicts: Tensor) -> Tensor:
    log_chances, logits = model(gathered, levels)
    distances = torch.from_numpy(PITCHES).float() - pitches[pitches > 0][:, None]
    floored = torch.logaddexp(log_chances[pitches > 0], torch.tensor(-9.0))  # the labels have errors of their own
    pitch_loss = -((-0.5 * (distances / 0.25) ** 2).softmax(1) * floored).sum() / (0.6 * pitches.numel())
    losses = functional.binary_cross_entropy_with_logits(logits, verdicts.nan_to_num(), reduction="none")
    return pitch_loss + (losses * ~verdicts.isnan()).mean((0, 1)) @ torch.tensor([1.5, 0.7, 2.0])


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--steps", type=int, default=11_000)
    parser.add_argument("--rate", type=float, default=4e-3)
    parser.add_argument("--resume", type=Path, help="weights to go on from, such as lead-so-far.npz in --work")
    args = parser.parse_args()
    rng, model, bands = seed_everything(args.threads), LeadModel(), load_bands(args.data, args.work)
    studio = Studio(load_singers(args.data, args.work), bands, rng)
    if args.resume:
        model.load_state_dict({name: torch.from_numpy(own).float() for name, own in np.load(args.resume).items()})
    pool = deque((example(studio.scene()) for _ in range(40)), maxlen=200)

    def loss_at(step: int) -> Tensor:
        if step % 250 == 0:
            np.savez(args.work / "lead-so-far.npz", allow_pickle=False, **weights_of(model))
        if step in [int(share * args.steps) for share in LABELLING_SHARES]:
            tracks = (model_labelled(record, weights_of(model)) for record in bands.produced)
            studio.records = [track for track in tracks if np.mean(track.pitches > 0) > 0.15]
        pool.extend(example(studio.scene()) for _ in range(FRESH))
        chosen = [*range(-FRESH, 0), *rng.integers(len(pool), size=BATCH - FRESH)]
        views, *rest = map(np.stack, zip(*(pool[n] for n in chosen), strict=True))
        gathered = at_harmonics(views.reshape(-1, *views.shape[2:])).reshape(BATCH, STEPS, len(PITCHES), -1)
        return loss_of(model, *map(torch.from_numpy, (gathered, *rest)))

    fit(model, loss_at, args.steps, args.rate, orthogonal=True)
    save_weights("dsp", "lead", weights_of(model))


if __name__ == "__main__":
    main()
