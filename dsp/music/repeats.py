"""Groups of sections that repeat one another, in any key, found as lines in the time-lag plane (after Goto's RefraiD).

The plane has a row a second and a lag a frame. A group starts from one stretch between two likely boundaries, and
takes in every lag at which that whole stretch comes again.
"""

from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.music.song_frames import FRAME_SECONDS, SongFrames

ROW_FRAMES = round(1 / FRAME_SECONDS)
SHORTEST_SECONDS, LONGEST_SECONDS = 7, 48
LEAST_LIKENESS = 0.55  # a stretch that comes again no more closely than this does not repeat
STRICTNESS = (0.88, 0.68)  # shares of its best repeat's likeness that the others must reach; a group is made for each
KEY_SHIFTS, KEY_COST = 2, 0.06  # other keys that are looked into, and how much better they must fit
MOST_SECTIONS = 12
BOUNDARY_EVERY_SECONDS = 5
DISTANCES = (
    (4, 14),
    (14, 26),
    (26, np.inf),
)  # seconds to a repeat: of a phrase, of a section, and after another section
SAME_LIKENESS = 0.7


class Groups(NamedTuple):
    """Columns. A group has up to `MOST_SECTIONS` sections of one length, the first of which is its seed."""

    lengths: np.ndarray  # seconds
    starts: np.ndarray  # (groups, sections) seconds; -1 past the last
    shifts: np.ndarray  # semitones from the seed
    likeness: np.ndarray
    spill: np.ndarray  # (groups, 3): how the repeats go on before and after, and how alike the seed's halves are


class Survey(NamedTuple):
    groups: Groups
    traits: np.ndarray  # (seconds, traits + 1) in standard deviations; the last is how often that second comes again
    novelty: np.ndarray  # (seconds + 1, 2): how much the repeats, and the traits, change there
    returns: np.ndarray  # (seconds, 9): where else each second comes; see `_returns`


def survey_repeats(frames: SongFrames) -> Survey:
    vectors = _contrast(frames.chroma)
    seconds = len(vectors) // ROW_FRAMES
    shifts = np.array([0, *_likely_shifts(vectors)])
    rows = vectors[ROW_FRAMES // 2 :: ROW_FRAMES][:seconds]
    planes = np.array(
        [np.roll(rows, shift, 2).reshape(seconds, -1) @ vectors.reshape(len(vectors), -1).T for shift in shifts]
    )
    sums, turns, echoes = _along_lags(planes)

    traits = frames.traits[: seconds * ROW_FRAMES].reshape(seconds, ROW_FRAMES, -1).mean(axis=1)
    traits = _standardised(np.c_[traits, np.log1p(echoes)])
    running, edges = np.cumsum(np.pad(traits[:, :-1], ((7, 6), (0, 0)), "edge"), axis=0), np.arange(seconds + 1)
    steps = np.linalg.norm(running[edges + 12] - 2 * running[edges + 6] + running[edges], axis=1)
    novelty = _standardised(np.c_[turns, steps])
    boundaries = np.union1d(
        _peaks(novelty @ [1, 0.6], seconds // BOUNDARY_EVERY_SECONDS), _peaks(novelty[:, 1], seconds // 20)
    )
    boundaries = np.union1d(
        boundaries, np.flatnonzero(np.abs(rows).any(axis=(1, 2)))[[0, -1]] + [0, 1] if rows.any() else [0]
    )
    apart = boundaries - boundaries[:, None]
    seeds = boundaries[np.argwhere((apart >= SHORTEST_SECONDS) & (apart <= LONGEST_SECONDS))]
    return Survey(_groups(sums, shifts, seeds), traits, novelty, _returns(sums, shifts))


def _returns(sums: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """For the 7 s around each second: its best likeness in each of `DISTANCES`, later and earlier; how far from the
    song's start it first comes, and how far from the end it last does; and how often it comes."""
    seconds, clock = sums.shape[1] - 1, np.arange(sums.shape[1] - 1)
    by_frame, lags = np.empty((seconds, seconds * ROW_FRAMES), np.float32), (clock - clock[:, None]).astype(np.int16)
    costs = np.float32(7 * KEY_COST) * (shifts != 0)[:, None]
    for second in range(seconds):
        own = sums[:, :, sums.shape[2] // 2 - ROW_FRAMES * second - ROW_FRAMES // 2 :][:, :, : by_frame.shape[1]]
        (own[:, min(second + 4, seconds)] - own[:, max(second - 3, 0)] - costs).max(axis=0, out=by_frame[second])
    alike = np.max([by_frame[:, n::ROW_FRAMES] for n in range(ROW_FRAMES)], axis=0) / np.float32(7)
    bests = [(alike * ((near <= own) & (own < far))).max(axis=1) for near, far in DISTANCES for own in (lags, -lags)]
    same = (alike > SAME_LIKENESS) | (lags == 0)
    ends = np.minimum([same.argmax(axis=1), same[:, ::-1].argmax(axis=1)], 90) / 45
    often = np.log1p((np.exp(12 * (alike - 1)) * (np.abs(lags) > 6)).sum(axis=1))
    return np.c_[2 * np.transpose(bests), ends.T, often].astype(np.float32)


def _contrast(chroma: np.ndarray) -> np.ndarray:
    """Unit vectors over a second each, less what the whole song has in common. Silence gives zeros."""
    padded = np.pad(chroma.astype(np.float32), ((2, 1), (0, 0), (0, 0)))
    chroma = 0.6 * (padded[:-3] + padded[3:]) + padded[1:-2] + padded[2:-1]
    norms = np.sqrt(np.einsum("trc,trc->tr", chroma, chroma))[..., None]
    chroma = chroma / (norms + 0.1 * norms.mean(axis=0) + np.float32(1e-9))
    chroma = chroma - 0.5 * chroma.mean(axis=0) * (norms > 0.05 * norms.mean(axis=0))
    chroma -= chroma.mean(axis=2, keepdims=True)
    return chroma / np.maximum(np.sqrt(np.einsum("trc,trc->t", chroma, chroma)), 0.3)[:, None, None]


def _likely_shifts(vectors: np.ndarray) -> np.ndarray:
    """The key changes that explain most of what the home key does not, judged on a coarse plane."""
    steps = len(vectors) // 8
    coarse = vectors[: steps * 8].reshape(steps, 8, 3, 12).mean(axis=1)
    planes = np.array(
        [np.roll(coarse, shift, 2).reshape(steps, 36) @ coarse.reshape(steps, 36).T for shift in range(12)]
    )
    lines = sum(planes[:, n : steps - 4 + n, n : steps - 4 + n] for n in range(5))
    best = np.triu(lines, 4).max(axis=2, initial=0)
    gains = (np.maximum(best[1:] - 0.8 * best[0], 0) ** 2).sum(axis=1)
    shift = (np.argsort(-gains)[:KEY_SHIFTS] + 7) % 12 - 6
    return np.unique(np.r_[shift, -shift[0]])


def _standardised(columns: np.ndarray) -> np.ndarray:
    middle = np.median(columns, axis=0)
    return np.clip((columns - middle) / (1.25 * np.abs(columns - middle).mean(axis=0) + 1e-6), -3, 3).astype(np.float32)


def _peaks(curve: np.ndarray, most: int) -> np.ndarray:
    tops = np.flatnonzero((curve > np.roll(curve, 1)) & (curve >= np.roll(curve, -1)))
    return tops[np.argsort(-curve[tops])[:most]]


def _along_lags(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(running sums along time, shaped (keys, seconds + 1, lags); how many lines start or end at each second; how many
    pass through it). Lag 0 is in the middle."""
    keys, seconds, frames = planes.shape
    sums = np.zeros((keys, seconds + 1, 2 * frames), np.float32)
    for second in range(seconds):
        sums[:, second + 1] = sums[:, second]
        sums[:, second + 1, frames - second * ROW_FRAMES - ROW_FRAMES // 2 :][:, :frames] += planes[:, second]
    padded = np.pad(sums[0], ((6, 6), (0, 0)), "edge")
    surplus = np.maximum(padded[6:] - padded[:-6] - np.float32(0.5 * 6), 0)
    changes, shared = surplus[6:] - surplus[:-6], np.minimum(surplus[6:], surplus[:-6])
    turns, echoes = (np.einsum("sl,sl->s", own, own) for own in (changes, shared))
    return sums, turns / (echoes + 30), np.delete(echoes, -2) / 9


def _groups(sums: np.ndarray, shifts: np.ndarray, seeds: np.ndarray) -> Groups:
    """A group for each seed and each `STRICTNESS` that takes in more sections than the one before."""
    (firsts, lasts), seconds, middle = seeds.T[..., None], sums.shape[1] - 1, sums.shape[2] // 2
    lags, alike = np.zeros((len(seeds), MOST_SECTIONS), np.int64), np.full((len(seeds), MOST_SECTIONS), -1.0)
    inner = np.full(len(seeds), -1.0)
    _find_repeats(sums, seeds, np.empty(middle, np.float32), lags, alike, inner)
    members = 1 + (alike[:, None, 1:] >= np.outer(alike[:, 1], STRICTNESS)[..., None]).sum(axis=2)
    seed, level = np.nonzero((np.diff(members, axis=1, prepend=0) > 0) & (alike[:, 1:2] >= LEAST_LIKENESS))
    firsts, lasts, lags, members = firsts[seed], lasts[seed], lags[seed], members[seed, level, None]
    costs, present = KEY_COST * (lasts - firsts) * (shifts != 0)[:, None, None], np.arange(MOST_SECTIONS) < members
    keys = (sums[:, lasts, lags] - sums[:, firsts, lags] - costs).argmax(axis=0)
    spill = [
        ((sums[keys, b, lags] - sums[keys, a, lags]) * present / (4 * (members - 1)))[:, 1:].sum(axis=1)
        for a, b in ((np.maximum(0, firsts - 4), firsts), (lasts, np.minimum(seconds, lasts + 4)))
    ]
    starts = np.where(present, firsts + (lags - middle) / ROW_FRAMES, -1)
    lengths = (lasts - firsts)[:, 0].astype(float)
    return Groups(lengths, starts, shifts[keys] * present, alike[seed] * present, np.c_[*spill, inner[seed]])


@kernel(fastmath=True)
def _find_repeats(
    sums: np.ndarray, seeds: np.ndarray, fits: np.ndarray, lags: np.ndarray, alike: np.ndarray, inner: np.ndarray
) -> None:
    """Fill in each seed's row: the lags at which it comes again, itself first and then the closest; how alike they
    are; and how like itself it is within its own length. `fits` is room for each frame at which one may start."""
    for seed in range(len(seeds)):
        first, last = seeds[seed, 0], seeds[seed, 1]
        length, lowest = last - first, len(fits) - first * ROW_FRAMES
        for key in range(len(sums)):
            share, cost = np.float32(1 / length), np.float32(KEY_COST * (key > 0))
            for n in range(len(fits)):
                fit = (sums[key, last, np.uint64(lowest + n)] - sums[key, first, np.uint64(lowest + n)]) * share - cost
                fits[n] = fit if key == 0 or fit > fits[n] else fits[n]
        for n in range(first * ROW_FRAMES + length, (first + length * 3 // 4) * ROW_FRAMES):
            inner[seed] = fits[n] if fits[n] > inner[seed] else inner[seed]
        frame, room = first * ROW_FRAMES, int(0.9 * length * ROW_FRAMES)
        for found in range(MOST_SECTIONS):
            if found and (fits[frame] < 0.4 or fits[frame] < STRICTNESS[-1] * alike[seed, 1]):
                break
            lags[seed, found], alike[seed, found] = lowest + frame, fits[frame]
            for n in range(max(0, frame - room), min(frame + room, len(fits))):
                fits[n] = -1
            best = np.float32(-2)
            for n in range(len(fits)):
                if fits[n] > best:
                    best, frame = fits[n], n
