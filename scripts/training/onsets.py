"""Train `dsp/weights/onsets.npz`.

The first round learns from synthetic voices, whose onsets are known. Each later round aligns the clean fitting hums
with their true songs, takes the boundaries of those alignments as model-labelled onsets, and learns from both.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp.network import Weights
from dsp.sound.spectrum import HOP_SECONDS
from dsp.voice.notes import Hum
from dsp.voice.onsets import find_onsets, onset_cues
from dsp.voice.pitch import PitchCurve, track_pitch
from scripts.training.corpus import arguments, takes
from scripts.training.hardships import degrade, invented_singing
from scripts.training.layers import ContextStack, fit, save_weights, seed_everything, weights_of
from scripts.training.songs import load_songs
from search.hum.align import Aligner, Notes
from search.hum.costs import Costs
from search.hum.spans import find_spans
from search.melody import lay_out

CROP_FRAMES, BATCH, ROUNDS, DEGRADED_COPIES = 160, 32, 2, 3
Example = tuple[np.ndarray, np.ndarray]  # cues, and each frame's target; NaN where it is unknown


def target_of(onsets: np.ndarray, frames: int) -> np.ndarray:
    """A flat-topped bump on each onset, so that a peak's height is the chance of an onset nearby."""
    distance = np.abs(np.arange(frames)[:, None] - onsets).min(axis=1)
    return np.clip(1.6 - 0.4 * distance, 0, 1)


def aligned_target(curve: PitchCurve, melody: np.ndarray, weights: Weights) -> np.ndarray | None:
    hum, lines = Hum(curve, find_onsets(curve, weights)), lay_out([melody])
    if len(hum.onsets.frames) < 6:
        return None
    spans = find_spans(hum)
    path = Aligner(spans, Costs()).path(Notes(lines["pitches"], lines["gaps"]), 0, len(melody))
    if path.score < max(8, 0.7 * len(path.spans)):
        return None
    starts, ends = hum.edges[spans.first[path.spans]], hum.edges[spans.last[path.spans]]
    target = target_of(starts, len(curve.pitches))
    known = ~curve.voiced & (np.arange(len(target)) < hum.edges[0] - 4)
    for start, end, merged in zip(starts, ends, path.merged, strict=True):
        known[max(0, start - 4) : end - 4 if merged == 1 else start + 4] = True
    return np.where(known, target, np.nan)


def main() -> None:
    args = arguments(__doc__).parse_args()
    rng = seed_everything(args.threads)
    synthetic: list[Example] = []
    for _ in range(400):
        singing, starts = invented_singing(rng)
        cues = onset_cues(track_pitch(degrade(singing.samples, rng)))
        synthetic.append((cues, target_of(starts / HOP_SECONDS, len(cues))))
    songs, real = dict(load_songs(args.data, args.work, "mir-qbsh", "ioacas")), []
    for hum in takes(args.data, "mir-qbsh") + takes(args.data, "ioacas"):
        if hum.part == "fit":
            samples = hum.read()
            copies = [onset_cues(track_pitch(degrade(samples, rng))) for _ in range(DEGRADED_COPIES)]
            real.append((curve := track_pitch(samples), songs[hum.songs[0]], [onset_cues(curve), *copies]))

    model = nn.ModuleDict({"onsets": ContextStack(synthetic[0][0].shape[1], 32, 5, 1)})
    examples = list(synthetic)

    def loss_at(_: int) -> Tensor:
        crops = []
        for cues, target in (examples[n] for n in rng.integers(len(examples), size=BATCH)):
            start = np.clip(rng.integers(-40, len(cues) - CROP_FRAMES + 40), 0, len(cues) - CROP_FRAMES)
            crops.append((cues[start : start + CROP_FRAMES], target[start : start + CROP_FRAMES]))
        inputs, targets = (torch.from_numpy(np.stack(column)).float() for column in zip(*crops, strict=True))
        known = ~targets.isnan()
        return functional.binary_cross_entropy_with_logits(model["onsets"](inputs)[..., 0][known], targets[known])

    fit(model, loss_at, 800, 5e-3)
    for _ in range(ROUNDS):
        weights, examples[:] = weights_of(model), synthetic
        for curve, melody, copies in real:
            if (target := aligned_target(curve, melody, weights)) is not None:
                examples += [(cues, target) for cues in copies]
        print(f"{(len(examples) - len(synthetic)) // (DEGRADED_COPIES + 1)} of {len(real)} hums aligned")
        fit(model, loss_at, 2000, 5e-3)
    save_weights("dsp", "onsets", weights_of(model))


if __name__ == "__main__":
    main()
