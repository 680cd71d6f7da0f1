"""Importing 2,000 real songs and ten times as many, then the small changes that an operator makes every day; and
importing MP3 and FLAC beside the first release."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np

from bench.common import HUMLINE, footprint, release, report, song_folders, start
from scripts.training.corpus import ROOT, arguments


def timed(data: Path, *words: object) -> tuple[float, float]:
    """(seconds, peak megabytes)."""
    began, peak = time.monotonic(), 0.0
    with start(data, *words) as command:
        while command.poll() is None:
            peak = max(peak, footprint(command.pid)[0])
            time.sleep(0.1)
    return round(time.monotonic() - began, 1), peak


def recordings(data: Path, work: Path) -> None:
    """The release follows no sung lines, so that is turned off."""
    for ending in "mp3", "flac":
        (folder := work / f"album-{ending}").mkdir(exist_ok=True)
        for path in data.glob("sung/studio/*.ogg"):
            words = ["ffmpeg", "-n", "-i", str(path), "-ar", "44100", "-ac", "2", "-b:a", "192k", "-sample_fmt"]
            subprocess.run(
                [*words, "s16" + "p" * (ending == "mp3"), folder / f"{path.stem}.{ending}"], capture_output=True
            )
        seconds, env = np.zeros((4, 2)), os.environ | {"HUMLINE_CATALOG_FOLLOW_RECORDINGS": "false"}
        for turn, side in np.ndindex(seconds.shape):
            shutil.rmtree(work / "album", ignore_errors=True)
            began, command = time.monotonic(), [*HUMLINE, "--data", str(work / "album"), "catalog", "add", str(folder)]
            subprocess.run(command, cwd=(ROOT, release(work))[side], env=env, capture_output=True, check=True)
            seconds[turn, side] = time.monotonic() - began
        now, before = seconds[1:].mean(axis=0)
        report(f"an album of {ending}", seconds=round(now, 1), of_the_release=round(now / before, 2))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only-recordings", action="store_true")
    args = parser.parse_args()
    recordings(args.data, args.work)
    if args.only_recordings:
        return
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
