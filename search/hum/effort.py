"""How hard a humming search looks. A glance settles most hums, which leaves time to be thorough with the rest."""

from typing import NamedTuple

USUAL_NOTES = 30_000_000  # about 90,000 songs
MOST_NEIGHBOURS = 511


class Effort(NamedTuple):
    name: str  # of its confidence weights, since the also-rans score higher the more of them are aligned
    hum_notes: range  # the hums that it is for; a glance at a short one raises no crowd of also-rans to judge it by
    window_notes: tuple[int, ...]  # lengths of the hum's windows; more than a song's, since a hum gains and loses notes
    compared: int  # vectors compared for one hum; holding this fixed is what keeps big catalogs quick
    neighbours: int  # kept for each window
    aligned_pairs: float  # song notes times hum onsets
    finalists: int  # lines that are aligned in full, with jumps

    def neighbours_among(self, notes: int) -> int:
        """In a huge catalog more wrong windows come nearer than the right one, so more are kept."""
        return min(MOST_NEIGHBOURS, int(self.neighbours * max(1, notes / USUAL_NOTES) ** 0.4) | 1)


GLANCE = Effort("glance", range(10, 10**6), (7, 11, 12, 13), 150_000, 7, 100_000, 12)
THOROUGH = Effort("thorough", range(13, 10**6), tuple(range(5, 15)), 2_000_000, 127, 1_000_000, 30)
# A few notes say little to an index, but are quick to align, so far more is aligned.
BRIEF = Effort("brief", range(13), tuple(range(5, 13)), 800_000, 511, 2_500_000, 30)
SCAN = THOROUGH._replace(hum_notes=range(10**6), aligned_pairs=float("inf"))  # every note, with no index
SETTLED_ODDS = 5.0  # in log odds; a glance that is less sure than this is followed by a thorough search
