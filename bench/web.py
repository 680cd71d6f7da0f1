"""What HTTP adds to a search, and how a page of the catalog grows with the catalog."""

import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

from bench.common import held_out, real_catalog, report, start
from dsp.sound.files import as_wav, read_sound
from ivr.address import free_address
from midi_library.catalog import Catalog
from scripts.training.corpus import arguments

Ask = Callable[..., None]


@contextmanager
def console(data: Path) -> Iterator[Ask]:
    def ask(route: str, body: bytes | None = None) -> None:
        connection.request("POST" if body else "GET", route, body)
        reply = connection.getresponse()
        assert reply.read() and reply.status == 200

    with start(data, "web", "--listen", address := free_address()) as server:
        try:
            for _ in range(600):
                connection = HTTPConnection(*address)
                with suppress(OSError):
                    ask("/")
                    break
                time.sleep(0.2)
            yield ask
        finally:
            server.terminate()


def in_turns(pairs: Sequence[tuple[Callable[[], object], ...]]) -> list[float]:
    """The mean milliseconds of each side, on the second time through."""
    times = np.zeros((len(pairs), 2))
    for _ in range(2):
        for row, pair in zip(times, pairs, strict=True):
            for side, work in enumerate(pair):
                began = time.perf_counter()
                work()
                row[side] = 1000 * (time.perf_counter() - began)
    return [round(own, 1) for own in times.mean(axis=0).tolist()]


def names_only(folder: Path, titles: list[str], count: int) -> Path:
    """A page reads nothing but the songs' rows."""
    shutil.rmtree(folder, ignore_errors=True)
    query = "INSERT INTO songs (kind, digest, source, found_title, seconds) VALUES ('recording', ?1, ?2 || ?1, ?2, 200)"
    with Catalog(folder).store.database.transaction() as connection:
        connection.executemany(query, ((n, titles[n * 37 % len(titles)]) for n in range(count)))
    return folder


def main() -> None:
    args = arguments(__doc__).parse_args()
    catalog = real_catalog(args.data, args.work, "large")
    hums = [as_wav(hum) for _, hum in held_out(args.data, "ioacas", "landline", 3)]

    def search(hum: bytes) -> None:
        catalog.search(read_sound(hum), 5)

    with console(catalog.folder) as ask:
        direct, served = in_turns([(partial(search, hum), partial(ask, "/api/search", hum)) for hum in hums])
    report("a search", in_process_ms=direct, over_http_ms=served, ratio=round(served / direct, 2))

    titles = [song.title for song in catalog.songs()]
    few, many = (names_only(args.work / f"names-{count}", titles, count) for count in (1000, 100_000))
    with console(few) as small, console(many) as large:
        for name, routes in {
            "a page": [(f"/catalog?offset={9 * n}", f"/catalog?offset={990 * n}") for n in range(100)],
            "a page of new words": [(f"/catalog?text={word}",) * 2 for word in ("the", "you", "in", "er") * 25],
        }.items():
            before, after = in_turns([(partial(small, a), partial(large, b)) for a, b in routes])
            report(name, ms_at_1000=before, ms_at_100000=after, ratio=round(after / before, 2))


if __name__ == "__main__":
    main()
