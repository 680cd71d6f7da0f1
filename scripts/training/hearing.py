"""Train `dsp/weights/hearing.npz`: the pitch, voicing and onsets of the nearest voice, whatever is behind it.

Each clean voice is moved in pitch, given silence or spoken words around it, and put through random hardships.
"""

import pickle
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp import RATE
from dsp.sound.phone_line import band_limit, rms
from dsp.sound.spectrum import HOP
from dsp.voice.evidence import HARMONIC_BINS, MULTIPLES, PITCHES, SEMITONES, STEPS_PER_SEMITONE, STRIDE, Evidence
from dsp.voice.model import REACHES, SCENE_LAYER, SUMS, WIDTH, movement_cues
from scripts.training.corpus import arguments
from scripts.training.hardships import background, degrade, line_tone
from scripts.training.layers import ContextStack, convolved, fit, save_weights, seed_everything, strongest, weights_of
from scripts.training.surroundings import Surroundings
from scripts.training.voices import Voice, load_voices

LEVELS = 13
CROP_STEPS, BATCH, FRESH = 112, 6, 3  # of a batch, this many are newly made
SHARES = {"hums": 0.54, "karaoke": 0.17, "closed": 0.13, "invented": 0.05, "played": 0.02, "nobody": 0.09}
HANDSETS, HANDSET_SHARE = 800, 0.18
LONGEST_FRAMES = 560
ERASED = -0.6  # a loudness at which nothing is left of a voice; a label there would teach the model to guess


class Scene(NamedTuple):
    voice: Voice  # as the service gets it, with the labels of the clean one
    has_music: bool


class HearingModel(nn.Module):
    """The twin of `dsp.voice.model`."""

    def __init__(self) -> None:
        super().__init__()
        comb = torch.from_numpy(np.where(MULTIPLES % 1, -1, 1) / np.sqrt(np.ceil(MULTIPLES))).float()
        self.harmonics = nn.Parameter((0.2 * comb[:, None] + 0.2 * torch.randn(SUMS, len(MULTIPLES), 2)).flatten(1))
        self.register = nn.Parameter(torch.zeros(len(PITCHES), SUMS))
        self.fold = nn.Linear(STEPS_PER_SEMITONE * SUMS, WIDTH)
        self.layers = nn.ModuleList(nn.Linear(9 * WIDTH, WIDTH) for _ in REACHES)
        self.scene = ContextStack(WIDTH + LEVELS, 32, 5, WIDTH)
        self.vote = nn.Linear(WIDTH, STEPS_PER_SEMITONE)
        self.head = ContextStack(2 * WIDTH + LEVELS + 7, 56, 6, 2 * STRIDE + 1)

    def forward(self, gathered: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        sums = (gathered @ self.harmonics.T).add_(self.register).relu_()
        hidden = self.fold(sums.reshape(*levels.shape[:2], SEMITONES, -1))
        for number, (layer, reach) in enumerate(zip(self.layers, REACHES, strict=True)):
            if number == SCENE_LAYER:
                hidden = hidden + self.scene(torch.cat([strongest(hidden), levels], 2))[:, :, None]
            hidden = convolved(hidden, layer, reach)
        hidden = hidden.relu()
        log_chances = self.vote(hidden).flatten(2).log_softmax(2)
        chances = log_chances.detach().exp()
        followed = (chances.unflatten(2, (SEMITONES, -1)).sum(3)[:, :, None] @ hidden)[:, :, 0]
        movement = torch.from_numpy(np.stack([movement_cues(own) for own in chances.numpy()]))
        return log_chances, self.head(torch.cat([followed, strongest(hidden), levels, movement], 2))


def stage(voices: dict[str, list[Voice]], around: Surroundings, rng: np.random.Generator, handset: bool) -> Scene:
    kind = str(rng.choice(list(SHARES), p=list(SHARES.values())))
    if kind == "nobody":
        voice = Voice(line_tone(300 * HOP, rng) * (rng.random() < 0.15), np.zeros(301), np.zeros(301))
    else:
        voice = _moved(voices[kind][rng.integers(len(voices[kind]))], rng.uniform(-4, 4), rng)
        voice = _framed(voice, around, rng)
    samples, has_music = degrade(voice.samples, around, rng, handset)
    return Scene(voice._replace(samples=samples), has_music)


def _moved(voice: Voice, semitones: float, rng: np.random.Generator) -> Voice:
    speed = 2 ** (semitones / 12)
    count = min(int(len(voice.samples) / speed) // HOP, int(rng.integers(250, LONGEST_FRAMES)))
    first = int(rng.integers(max(1, len(voice.pitches) - int(count * speed))))
    samples = soxr.resample(voice.samples[first * HOP :][: int((count + 1) * speed * HOP)], RATE * speed, RATE, "LQ")
    frames, clock = np.arange(len(voice.pitches)), first + np.arange(count + 1) * speed
    before, after = (voice.pitches.take(rounded(clock).astype(int), mode="clip") for rounded in (np.floor, np.ceil))
    pitches = np.where(before == 0, 0, before + (after - before) * (clock % 1) + semitones)
    pitches[(np.abs(after - before) > 3) | np.isnan(after) | (pitches > 0) & (np.abs(pitches - 69) > 31)] = np.nan
    return Voice(np.resize(samples, count * HOP), pitches, np.interp(clock, frames, voice.onsets))


def _framed(voice: Voice, around: Surroundings, rng: np.random.Generator) -> Voice:
    """With pauses at its ends, and sometimes the caller's own words in one of them."""
    before, after = (int(rng.uniform(10, 170)) * (rng.random() < 0.55) for _ in range(2))
    spoken = int(rng.integers(40, 190)) * (rng.random() < 0.12)
    words_first = rng.random() < 0.75
    pads = before + spoken * words_first, after + spoken * (not words_first)
    pads = pads[0], max(pads[1], STRIDE * (CROP_STEPS + 2) - len(voice.pitches) - pads[0])
    samples = np.pad(voice.samples, (pads[0] * HOP, pads[1] * HOP))
    if spoken:
        words = background("talk", spoken * HOP, around, rng) * rms(band_limit(voice.samples)) * rng.uniform(0.5, 1.5)
        samples[slice(len(words)) if words_first else slice(-len(words), None)] += words
    return Voice(samples, np.pad(voice.pitches, pads), np.pad(voice.onsets, pads))


def handset_scenes(voices: dict[str, list[Voice]], around: Surroundings, work: Path) -> list[Scene]:
    if not (kept := work / "handsets").exists():
        rng = np.random.default_rng(1)
        scenes = (stage(voices, around, rng, handset=True) for _ in range(HANDSETS))
        kept.write_bytes(pickle.dumps([(tuple(voice), has_music) for voice, has_music in scenes]))
    return [Scene(Voice(*voice), has_music) for voice, has_music in pickle.loads(kept.read_bytes())]


def example(scene: Scene) -> tuple[np.ndarray, ...]:
    """(views, levels, pitches, onsets, music), each with a row a step."""
    (samples, pitches, onsets), evidence = scene.voice, Evidence()
    views, (levels, loudness) = evidence.extend(samples, 0), evidence.levels()
    pitches = np.where((pitches > 0) & (loudness[: len(pitches)] < ERASED), np.nan, pitches)
    steps = len(samples) // HOP // STRIDE
    labels = (own[: steps * STRIDE].reshape(steps, STRIDE).astype(np.float32) for own in (pitches, onsets))
    return views[:steps], levels[:steps], *labels, np.full(steps, scene.has_music, np.float32)


def loss_of(
    model: HearingModel, gathered: Tensor, levels: Tensor, truth: Tensor, onsets: Tensor, music: Tensor
) -> Tensor:
    log_chances, logits = model(gathered, levels)
    voiced, known, judge = truth > 0, ~truth.isnan(), functional.binary_cross_entropy_with_logits
    distances = torch.from_numpy(PITCHES).float() - truth[..., 0][voiced[..., 0]][:, None]
    # A floor under the chances keeps the labels' own octave errors from being learned.
    floored = torch.logaddexp(log_chances[voiced[..., 0]], torch.tensor(-9.0))
    pitch_loss = -((-0.5 * (distances / 0.22) ** 2).softmax(1) * floored).sum() / (0.6 * music.numel())
    voicing_loss = judge(logits[..., :STRIDE][known], voiced[known].float())
    return (
        pitch_loss + 2 * voicing_loss + 2 * judge(logits[..., STRIDE:-1], onsets) + 0.3 * judge(logits[..., -1], music)
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--steps", type=int, default=12_000)
    parser.add_argument("--rate", type=float, default=4e-3)
    parser.add_argument("--resume", type=Path, help="weights to go on from, such as hearing-so-far.npz in --work")
    args = parser.parse_args()
    rng, model = seed_everything(args.threads), HearingModel()
    voices, around = load_voices(args.data, args.work), Surroundings(args.data, args.work, "fit")
    if args.resume:
        model.load_state_dict({name: torch.from_numpy(own) for name, own in np.load(args.resume).items()})
    handsets = handset_scenes(voices, around, args.work)

    def fresh() -> tuple[np.ndarray, ...]:
        if rng.random() < HANDSET_SHARE:
            return example(handsets[rng.integers(len(handsets))])
        return example(stage(voices, around, rng, handset=False))

    pool = deque((fresh() for _ in range(60)), maxlen=300)

    def loss_at(step: int) -> Tensor:
        if step % 500 == 0:
            np.savez(args.work / "hearing-so-far.npz", allow_pickle=False, **weights_of(model))
        pool.extend(fresh() for _ in range(FRESH))
        crops = []
        for columns in (pool[n] for n in rng.integers(len(pool), size=BATCH)):
            spare = len(columns[0]) - CROP_STEPS
            start = np.clip(rng.integers(-30, spare + 30), 0, spare)
            crops.append([column[start : start + CROP_STEPS] for column in columns])
        views, *rest = map(np.stack, zip(*crops, strict=True))
        gathered = views.swapaxes(2, 3).copy().take(HARMONIC_BINS, axis=2).reshape(BATCH, CROP_STEPS, len(PITCHES), -1)
        return loss_of(model, *map(torch.from_numpy, (gathered, *rest)))

    fit(model, loss_at, args.steps, args.rate, orthogonal=True)
    save_weights("dsp", "hearing", weights_of(model))


if __name__ == "__main__":
    main()
