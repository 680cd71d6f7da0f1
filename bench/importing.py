"""Importing 2,000 real songs and ten times as many, then the small changes that an operator makes every day."""

import shutil
import time
from pathlib import Path

from bench.common import footprint, report, song_folders, start
from scripts.training.corpus import arguments


def timed(data: Path, *words: object) -> tuple[float, float]:
    """(seconds, peak megabytes)."""
    began, peak = time.monotonic(), 0.0
    with start(data, *words) as command:
        while command.poll() is None:
            peak = max(peak, footprint(command.pid)[0])
            time.sleep(0.1)
    return round(time.monotonic() - began, 1), peak


def main() -> None:
    args = arguments(__doc__).parse_args()
    folders, scratch = song_folders(args.data, args.work, "large"), args.work / "importing"
    files = sorted(path for folder in folders for path in folder.rglob("*.mid"))
    shutil.rmtree(scratch, ignore_errors=True)
    timed(scratch / "warm", "catalog", "add", *files[::500])
    few, _ = timed(scratch / "few", "catalog", "add", *files[::10])
    many, peak = timed(large := scratch / "many", "catalog", "add", *folders)
    report("import", files=len(files), tenth_seconds=few, seconds=many, ratio=round(many / few, 1), peak_megabytes=peak)
    changes = {"add_again": ("add", *folders), "remove_one": ("remove", 1), "add_one": ("add", folders[0])}
    report("changes", **{f"{name}_seconds": timed(large, "catalog", *words)[0] for name, words in changes.items()})


if __name__ == "__main__":
    main()
