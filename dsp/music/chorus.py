"""Which of a song's repeats is its chorus. A small trained model weighs each group, and the safest bet is taken."""

from typing import NamedTuple

import numpy as np

from dsp.music.repeats import SHORTEST_SECONDS, Groups, Survey, survey_repeats
from dsp.music.song_frames import FRAME_SECONDS, SongFrames
from dsp.network import Weights, dense_stack, load_weights

SECTION = np.dtype([("start", "<f4"), ("end", "<f4"), ("key_shift", "i1"), ("group", "u1")])  # group 0 is the chorus
PART_SECONDS = 720  # a longer piece is taken in parts, which bounds time and memory
CONTENDERS = 60
INSIDE = np.linspace(0.2, 0.7, 8)  # shares of a section's length
TRIM_SHARE = 0.78  # higher starts more previews inside the chorus, and cuts off more of its opening
MOST_GROUPS = 5
CHANCE_LIKENESS, LEAST_SURPLUS = 0.45, 2.5  # seconds of likeness beyond chance, without which nothing truly repeats
REPEAT_LIKENESS = 0.7  # other repeats are listed only when they are this close
CLOSED_GAP_SECONDS = 2.5


class Weighed(NamedTuple):
    cues: np.ndarray  # (groups, cues)
    cover: np.ndarray  # (groups, seconds): 1 where a group's sections lie


def find_sections(frames: SongFrames, weights: Weights | None = None) -> np.ndarray:
    """The choruses and the other repeats as `SECTION`, by group and then in time order. Empty if nothing repeats."""
    weights, found = weights or load_weights("dsp", "chorus"), [np.zeros(0, SECTION)]
    parts = int(len(frames.chroma) * FRAME_SECONDS // PART_SECONDS) + 1
    for part in np.array_split(np.arange(len(frames.chroma)), parts):
        if len(part) * FRAME_SECONDS > 2 * SHORTEST_SECONDS:
            survey = survey_repeats(SongFrames(frames.kind, frames.chroma[part], frames.traits[part]))
            if ((survey.groups.likeness[:, 1] - CHANCE_LIKENESS) * survey.groups.lengths >= LEAST_SURPLUS).any():
                cues, cover = weigh(survey)
                sections = _sections(survey.groups, cover, dense_stack(cues, weights, frames.kind)[:, 0])
                sections["start"] += frames.start_seconds + part[0] * FRAME_SECONDS
                sections["end"] += frames.start_seconds + part[0] * FRAME_SECONDS
                found.append(sections)
    sections = np.concatenate(found)
    return sections[np.lexsort((sections["start"], sections["group"]))]


def weigh(survey: Survey) -> Weighed:
    (lengths, starts, shifts, likeness, spill), traits, novelty, returns = survey
    seconds, present = len(traits), starts >= 0
    counts, firsts = present.sum(axis=1), np.round(np.maximum(starts, 0)).astype(int).clip(0, seconds)
    lasts = np.minimum(firsts + lengths.astype(int)[:, None], seconds)
    marks, rows = np.zeros((len(lengths), seconds + 1), np.float32), np.nonzero(present)[0]
    np.add.at(marks, (rows, firsts[present]), 1)
    np.add.at(marks, (rows, lasts[present]), -1)
    cover = np.minimum(np.cumsum(marks, axis=1)[:, :-1], 1)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.einsum("gs,gs...->g...", present / counts[:, None], values)

    running, other_running = (np.cumsum(np.pad(own, ((7, 6), (0, 0)), "edge"), axis=0) for own in (traits, returns))
    rises, turns = ((own[12:] - 2 * own[6:-6] + own[:-12]) / 6 for own in (running, other_running))
    novelty = np.maximum(novelty, 0.8 * np.maximum(np.roll(novelty, 1, axis=0), np.roll(novelty, -1, axis=0)))
    covered, opening, closing = cover.sum(axis=1), cover.argmax(axis=1), seconds - cover[:, ::-1].argmax(axis=1)
    share, runs = covered / seconds, (np.diff(cover, axis=1, prepend=0) > 0).sum(axis=1)
    # Inside a section, past its first quarter: a build-up that is not yet chorus shows as a rise or a boundary there.
    inside = np.minimum(firsts[..., None] + (lengths[:, None] * INSIDE).astype(int)[:, None], seconds)
    lift = np.c_[rises[:, :-1].mean(axis=1), novelty]
    peaks = mean(np.max([np.roll(lift, step, axis=0) for step in (-1, 0, 1)], axis=0)[inside]).max(axis=1)
    third = np.minimum(firsts + (lengths[:, None] / 3).astype(int), seconds)
    opening_traits = mean(running[third + 6] - running[firsts + 6]) / (lengths[:, None] // 3)
    earliest = np.where(present, firsts, seconds).min(axis=1)
    first_traits = (running[np.minimum(earliest + lengths.astype(int), seconds) + 6] - running[earliest + 6]) / lengths[
        :, None
    ]
    usual_traits = cover @ traits / covered[:, None]
    alike = (likeness * present)[:, 1:].sum(axis=1) / (counts - 1)
    cues = np.c_[
        usual_traits, opening_traits - usual_traits, (first_traits - usual_traits).mean(axis=1), peaks,
        mean(rises[firsts]), mean(rises[lasts]), mean(novelty[firsts]), mean(novelty[lasts]),
        np.log(lengths / 20), np.log(lengths / 20) ** 2, np.log(counts / 4), np.log(runs / 3), np.log(runs / 3) ** 2,
        3 * share, (4 * (share - 0.36)) ** 2, np.minimum(opening, 45) / 20, np.maximum(opening / seconds - 0.3, 0) * 5,
        np.minimum(seconds - closing, 90) / 40, cover[:, seconds * 2 // 3 :].mean(axis=1) * 2, 4 * alike,
        4 * np.where(present, likeness, 1)[:, 1:].min(axis=1), 3 * (spill - alike[:, None]), (shifts != 0).any(axis=1),
        cover @ returns / covered[:, None] - returns.mean(axis=0), mean(turns[firsts]), mean(turns[lasts]),
    ]  # fmt: skip
    return Weighed(cues.astype(np.float32), cover)


def safest_group(groups: Groups, cover: np.ndarray, odds: np.ndarray) -> tuple[int, int]:
    """(the group that overlaps best with all the likely ones, the seconds at its start that too few of them share)."""
    best = np.argsort(-odds)[:CONTENDERS]
    chances, sizes = np.exp(odds[best] - odds.max()), cover[best].sum(axis=1)
    chosen = int(best[((2 * cover[best] @ cover[best].T / (sizes + sizes[:, None])) ** 2 @ chances).argmax()])
    starts = np.round(groups.starts[chosen, groups.starts[chosen] >= 0]).astype(int)
    support = (
        (chances @ cover[best]).take(starts[:, None] + np.arange(int(groups.lengths[chosen])), mode="clip").mean(axis=0)
    )
    return chosen, min(int(np.argmax(support >= TRIM_SHARE * support.max())), len(support) // 2)


def _sections(groups: Groups, cover: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """The chorus, then the widest close repeats among what is left."""
    (chosen, trim), taken, rows = safest_group(groups, cover, odds), np.zeros(cover.shape[1], np.float32), []
    chosen = _with_other_keys(groups, chosen)
    worth = cover.sum(axis=1) * groups.likeness[:, 1] ** 4 * np.log(groups.lengths)
    for number in range(MOST_GROUPS):
        order = np.argsort(groups.starts[chosen])[np.count_nonzero(groups.starts[chosen] < 0) :]
        starts, shifts = groups.starts[chosen, order], groups.shifts[chosen, order]
        ends, following = np.minimum(starts + groups.lengths[chosen], cover.shape[1]), np.append(starts[1:], np.inf)
        starts, following = starts + trim, following + trim
        ends = np.where(following - ends < CLOSED_GAP_SECONDS, following, ends)
        rows += [(*section, number) for section in zip(starts, ends, (shifts - shifts[0] + 6) % 12 - 6, strict=True)]
        taken = np.maximum(taken, cover[chosen])
        free = (cover @ taken < 0.1 * cover.sum(axis=1)) & (groups.likeness[:, 1] >= REPEAT_LIKENESS)
        if not free.any():
            break
        chosen, trim = int((worth * free).argmax()), 0
    return np.array(rows, SECTION)


def _with_other_keys(groups: Groups, chosen: int) -> int:
    """The looser group from the same seed, if it adds only sections in another key, which always fit less well."""
    looser = chosen + 1
    if looser == len(groups.lengths) or groups.lengths[looser] != groups.lengths[chosen]:
        return chosen
    added = (groups.starts[looser] >= 0) & (groups.starts[chosen] < 0)
    same_seed = groups.starts[looser, 0] == groups.starts[chosen, 0]
    return looser if same_seed and groups.shifts[looser, added].all() else chosen
