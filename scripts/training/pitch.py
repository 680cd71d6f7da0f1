"""Train `dsp/weights/pitch.npz`: the harmonic sums, the layers over them, and voicing.

It learns from the fitting part of MIR-QBSH with its contributors' labels, from synthetic voices, and in the second
half also from the fitting part of IOACAS, model-labelled while clean and then degraded.
"""

from collections import deque

import numpy as np
import soxr
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp import RATE
from dsp.sound.phone_line import coloured_noise
from dsp.sound.spectrum import HOP_SECONDS
from dsp.voice.pitch import track_pitch
from dsp.voice.salience import HARMONIC_BINS, MULTIPLES, PITCHES, REACHES, gather_evidence
from playback.voice import CONTROL_RATE
from scripts.training.corpus import arguments, read_table, takes
from scripts.training.hardships import degrade, invented_singing
from scripts.training.layers import ContextStack, fit, save_weights, seed_everything, weights_of

CROP_FRAMES, BATCH = 64, 10
Labelled = tuple[np.ndarray, np.ndarray, np.ndarray]  # samples, label times, pitches: 0 unvoiced, NaN unknown


class PitchModel(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        comb = torch.from_numpy(np.where(MULTIPLES % 1, -1, 1) / np.sqrt(np.ceil(MULTIPLES))).float()
        self.harmonics = nn.Parameter(0.2 * comb + 0.15 * torch.randn(16, 2, len(MULTIPLES)))
        self.register = nn.Parameter(torch.zeros(16, len(PITCHES)))
        self.layers = nn.ModuleList(
            nn.Conv2d(a, b, 3, dilation=(1, reach), padding=(1, reach))
            for a, b, reach in zip((16, 12), (12, 8), REACHES, strict=True)
        )
        self.vote = nn.Parameter(0.3 * torch.randn(8))
        self.voicing = ContextStack(16, 24, 4, 1)

    def forward(self, views: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        """`views` is (batch, pitches, frames, views * multiples)."""
        hidden = (views @ self.harmonics.flatten(1).T + self.register.T[:, None]).relu().permute(0, 3, 1, 2)
        for layer in self.layers:
            hidden = layer(hidden).relu()
        log_chances = (hidden.permute(0, 3, 2, 1) @ self.vote).log_softmax(2)
        peaks = functional.max_pool2d(hidden, (len(PITCHES), 1))[:, :, 0].transpose(1, 2)
        cues = torch.cat([peaks, levels, log_chances.detach().amax(2, keepdim=True).exp()], 2)
        return log_chances, self.voicing(cues)[..., 0]


def example(clips: list[Labelled], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(views, levels, the true pitch of each frame) of one degraded clip."""
    kind = rng.random()
    if kind < 0.02:
        samples, times, labels = coloured_noise(4 * RATE, rng.uniform(0, 2), rng), np.arange(2.0), np.zeros(2)
    elif kind < 0.22:
        samples, curve = invented_singing(rng)[0]
        times, labels = np.arange(len(curve)) / CONTROL_RATE, np.nan_to_num(curve)
    else:
        samples, times, labels = clips[rng.integers(len(clips))]
        shift = rng.uniform(-3, 4)
        speed = 2 ** (shift / 12)
        samples, times = soxr.resample(samples, RATE * speed, RATE), times / speed
        labels = np.where(labels == 0, 0, labels + shift)
    views, levels = gather_evidence(degrade(samples, rng))
    clock = np.arange(len(levels)) * HOP_SECONDS
    after = np.clip(np.searchsorted(times, clock), 1, len(times) - 1)
    agreed = np.abs(labels[after] - labels[after - 1]) < 3
    return np.pad(views, ((0, 0), (0, 1), (0, 0))), levels, np.where(agreed, np.interp(clock, times, labels), np.nan)


def loss_of(model: PitchModel, views: Tensor, levels: Tensor, truth: Tensor) -> Tensor:
    log_chances, voicing = model(views, levels)
    voiced, known = truth > 0, ~truth.isnan()
    target = (-0.5 * ((torch.from_numpy(PITCHES).float() - truth[voiced][:, None]) / 0.25) ** 2).softmax(1)
    # A floor under the chances keeps the labels' own octave errors from being learned.
    floored = torch.logaddexp(log_chances[voiced], torch.tensor(-8.0))
    pitch_loss = -(target * floored).sum() / voiced.sum().clamp(min=1)
    # A missed note costs the search more than a stray pitch does.
    voicing_loss = functional.binary_cross_entropy_with_logits(
        voicing[known], voiced[known].float(), pos_weight=torch.tensor(2.0)
    )
    return pitch_loss + voicing_loss


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--steps", type=int, default=12000)
    args = parser.parse_args()
    rng, model = seed_everything(args.threads), PitchModel()
    rows = {row["query"]: row["pitches"] for row in read_table(args.data / "hums/mir-qbsh/pitch.tsv")}
    clips: list[Labelled] = []
    for hum in takes(args.data, "mir-qbsh"):
        if hum.part == "fit":
            labels = np.array(rows[hum.path.name].split(), float)
            clips.append((hum.read(), (np.arange(len(labels)) + 0.5) * 0.032, labels))
    pool = deque((example(clips, rng) for _ in range(100)), maxlen=200)

    def label_ioacas() -> None:
        for hum in takes(args.data, "ioacas"):
            if hum.part == "fit":
                curve = track_pitch(samples := hum.read(), weights_of(model))
                sure = (curve.voicing > 0.7) & (curve.clarity > 0.5)
                labels = np.where(sure, curve.pitches, np.where(curve.voicing < 0.3, 0, np.nan))
                clips.append((samples, np.arange(len(labels)) * HOP_SECONDS, labels))

    def loss_at(step: int) -> Tensor:
        if step == args.steps // 2:
            label_ioacas()
        if step % 2 == 0:
            pool.append(example(clips, rng))
        crops = []
        for views, levels, truth in (pool[n] for n in rng.integers(len(pool), size=BATCH)):
            crop = slice(start := rng.integers(len(truth) - CROP_FRAMES), start + CROP_FRAMES)
            gathered = views[:, HARMONIC_BINS, crop].transpose(1, 3, 0, 2)
            crops.append((gathered.reshape(len(PITCHES), CROP_FRAMES, -1), levels[crop], truth[crop]))
        return loss_of(model, *(torch.from_numpy(np.stack(column)).float() for column in zip(*crops, strict=True)))

    fit(model, loss_at, args.steps, 8e-3)
    save_weights("dsp", "pitch", weights_of(model))


if __name__ == "__main__":
    main()
