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
    return Survey(Groups(*_gather(sums, shifts, seeds)), traits, novelty)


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


@kernel(fastmath=True, nogil=True)
def _along_lags(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(running sums along time, shaped (keys, seconds + 1, lags); how many lines start or end at each second; how many
    pass through it). Lag 0 is in the middle."""
    keys, seconds, frames = planes.shape
    sums = np.zeros((keys, seconds + 1, 2 * frames), np.float32)
    for key in range(keys):
        for second in range(seconds):
            before, row, values = sums[key, second], sums[key, second + 1], planes[key, second]
            for lag in range(len(row)):
                row[lag] = before[lag]
            part = row[frames - second * ROW_FRAMES - ROW_FRAMES // 2 :]
            for frame in range(frames):
                part[frame] += values[frame]
    turns, echoes, floor = np.zeros(seconds + 1), np.zeros(seconds), np.float32(0.5 * 6)
    for second in range(seconds + 1):
        early, now, late = sums[0, max(0, second - 6)], sums[0, second], sums[0, min(seconds, second + 6)]
        turn = echo = np.float32(0)
        for lag in range(len(now)):
            a, b = max(now[lag] - early[lag], floor), max(late[lag] - now[lag], floor)
            turn, echo = turn + (a - b) * (a - b), echo + (min(a, b) - floor) ** 2
        turns[second] = turn / (echo + 30)
        echoes[min(second, seconds - 1)] = echo / 9
    return sums, turns, echoes


@kernel(fastmath=True, nogil=True)
def _gather(
    sums: np.ndarray, shifts: np.ndarray, seeds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    size, seconds, middle = len(STRICTNESS) * len(seeds), sums.shape[1] - 1, sums.shape[2] // 2
    lengths, spill, count = np.zeros(size), np.zeros((size, 3)), 0
    starts, likeness = np.full((size, MOST_SECTIONS), -1.0), np.zeros((size, MOST_SECTIONS))
    moved = np.zeros(starts.shape, np.int64)
    lags = np.zeros(MOST_SECTIONS, np.int64)
    keys = np.zeros(MOST_SECTIONS, np.int64)
    alike, fits = np.ones(MOST_SECTIONS), np.empty(middle, np.float32)
    for seed in range(len(seeds)):
        first, last = seeds[seed, 0], seeds[seed, 1]
        length, lowest = last - first, middle - first * ROW_FRAMES
        fits[:] = -1  # by the frame at which the repeat would start
        for key in range(len(shifts)):
            low, high, cost = sums[key, first, lowest:], sums[key, last, lowest:], np.float32(KEY_COST * (key > 0))
            for frame in range(middle):
                fit = (high[frame] - low[frame]) * np.float32(1 / length) - cost
                fits[frame] = fit if fit > fits[frame] else fits[frame]
        inner = fits[first * ROW_FRAMES + length : (first + length * 3 // 4) * ROW_FRAMES].max()

        found, frame, room = 0, first * ROW_FRAMES, int(0.9 * length * ROW_FRAMES)
        while found < MOST_SECTIONS and (
            found == 0 or fits[frame] >= max(0.4, min(STRICTNESS) * alike[min(1, found - 1)] * (found > 1))
        ):
            lags[found], alike[found] = lowest + frame, fits[frame]
            keys[found] = (
                sums[:, last, lags[found]] - sums[:, first, lags[found]] - KEY_COST * length * (shifts != 0)
            ).argmax()
            fits[max(0, frame - room) : frame + room] = -1
            found, frame = found + 1, int(fits.argmax())
        if found < 2 or alike[1] < LEAST_LIKENESS:
            continue
        taken = 0
        for share in STRICTNESS:
            members = 1 + int(np.count_nonzero(alike[1:found] >= share * alike[1]))
            if members > taken:
                taken, lengths[count], spill[count, 2] = members, length, inner
                for n in range(members):
                    starts[count, n], likeness[count, n] = first + (lags[n] - middle) / ROW_FRAMES, alike[n]
                    moved[count, n], line = shifts[keys[n]], sums[keys[n], :, lags[n]]
                    spill[count, 0] += (n > 0) * (line[first] - line[max(0, first - 4)]) / (4 * (members - 1))
                    spill[count, 1] += (n > 0) * (line[min(seconds, last + 4)] - line[last]) / (4 * (members - 1))
                count += 1
    return lengths[:count], starts[:count], moved[:count], likeness[:count], spill[:count]
