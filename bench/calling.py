"""SIPp callers humming real hums at a 64-line service: under load, with packets lost, for thousands of calls, and
while its processes are being killed.

It runs in a network namespace of its own, where packets can be dropped.
"""

import os
import random
import re
import shutil
import signal
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import numpy as np

from bench.common import footprint, held_out, is_right, percent, real_catalog, report
from bench.service import ADDRESS, isolate, serving
from bench.sipp import answered_calls, run_sipp
from dsp import RATE
from scripts.training.corpus import Take, arguments

LINES = 64
PROMPT_MS = 1200
CHAOS_CALLS = 400
HUM_CALL_SECONDS = 24.0  # the greeting, the longest hum and the start of its answer
Hums = list[tuple[Take, np.ndarray]]


def accuracy(name: str, data: Path, hums: Hums, whole: list[bool], scratch: Path, lines: int) -> None:
    with serving(data, lines) as service:
        seconds = HUM_CALL_SECONDS, HUM_CALL_SECONDS
        _, failed = run_sipp(
            ADDRESS,
            [hum for _, hum in hums],
            scratch,
            calls=len(hums),
            at_once=lines,
            seconds=seconds,
            rate=lines / HUM_CALL_SECONDS,
        )
        records, late, frames = service.records(), service.metric("late_frames"), service.metric("frames")
        megabytes = footprint(service.pid)[0]
    played = {int(re.findall(r"hum(\d+)-", record.caller)[0]): record.hits[0] for record in records if record.hits}
    right = [n in played and is_right(take, played[n].source) for n, (take, _) in enumerate(hums)]
    waits = {
        f"{outcome}_wait_ms_median_95th": np.percentile(own, (50, 95)).round().tolist()
        for outcome in ("match", "unsure")
        if (own := [record.wait_ms for record in records if record.outcome == outcome and record.wait_ms is not None])
    }
    prompt = percent(
        [own.wait_ms <= PROMPT_MS for own in records if own.outcome == "match" and own.wait_ms is not None]
    )
    figures = {"matches_in_time": prompt, "right": percent(right), "right_from_the_whole_file": percent(whole), **waits}
    report(name, calls=len(hums), failed=failed, **figures, frames=frames, late_frames=late, megabytes=megabytes)


def chaos(data: Path, hums: Hums, whole: list[bool], scratch: Path, lines: int = 16) -> None:
    """Afterwards every line must find a song, and each call that was answered must have one record."""
    rng, killed = random.Random(0), Counter[str]()
    sounds = [hum for (take, hum), right in zip(hums, whole, strict=True) if right and take.collection == "mir-qbsh"][
        :lines
    ]
    with serving(data, lines) as service, ThreadPoolExecutor(1) as pool:
        load = pool.submit(run_sipp, ADDRESS, sounds, scratch, calls=CHAOS_CALLS, at_once=lines, seconds=(0, 6))
        while not wait([load], rng.uniform(1, 6)).done:
            health, kind = service.health(), rng.choice(("kamailio", "rtpengine", "pid", "engine_pid"))
            if pid := health["edge"].get(kind) or rng.choice(health["workers"]).get(kind):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
                    killed[{"pid": "worker", "engine_pid": "engine"}.get(kind, kind)] += 1
        answered, deadline = answered_calls(scratch), time.monotonic() + 120
        while time.monotonic() < deadline and ((health := service.health())["status"] != "ok" or health["busy"]):
            time.sleep(1)
        records = Counter(record.sip_call_id for record in service.records())
        run_sipp(ADDRESS, sounds, scratch, calls=lines, at_once=lines, seconds=(HUM_CALL_SECONDS, HUM_CALL_SECONDS))
        working = sum(bool(record.hits) for record in service.records()[records.total() :])
    with_one = sum(records[call_id] == 1 for call_id in answered)
    report("chaos", killed=killed, answered=len(answered), with_one_record=with_one, lines=lines, working=working)


def soak(data: Path, hums: Hums, calls: int, scratch: Path) -> None:
    with serving(data, LINES, dialogue_excerpt_seconds=2) as service, ThreadPoolExecutor(1) as pool:
        # Some calls last long enough for a song. SIPp redials at once, so a few lines are left free.
        short = [hum[: 6 * RATE] for _, hum in hums[::4]]
        load = pool.submit(
            run_sipp,
            ADDRESS,
            short,
            scratch,
            calls=calls,
            at_once=LINES - 6,
            seconds=(0, 1),
            rate=20,
            lingering=16,
        )
        footprints = []
        while not load.done():
            time.sleep(5)
            footprints.append(footprint(service.pid))
        eighths = [np.median(eighth, axis=0).tolist() for eighth in np.array_split(np.array(footprints), 8)]
        records = service.records()
        report(
            "soak",
            calls=calls,
            failed=load.result()[1],
            records=len(records),
            played=sum(bool(r.hits) for r in records),
            errors=sum(record.outcome in ("error", "interrupted") for record in records),
            restarts=service.metric("worker_restarts"),
            megabytes_and_descriptors_by_eighth=eighths,
        )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=("load", "loss", "soak", "chaos"))
    parser.add_argument("--calls", type=int, default=20_000, help="of the soak")
    parser.add_argument("--lines", type=int, default=LINES, help="under load, and with packets lost")
    args = parser.parse_args()
    isolate("bench.calling")
    catalog, scratch = real_catalog(args.data, args.work, "large"), args.work / "sipp"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    hums = held_out(args.data, "ioacas", "landline") + held_out(args.data, "mir-qbsh", "landline", 4)
    answers = [catalog.search(samples, 1) for _, samples in hums]
    whole = [
        a.status in ("match", "unsure") and is_right(hum[0], a.hits[0].source)
        for hum, a in zip(hums, answers, strict=True)
    ]
    if args.only in (None, "load"):
        accuracy(f"{args.lines} calls at once", catalog.folder, hums, whole, scratch, args.lines)
    if args.only in (None, "soak"):
        soak(catalog.folder, hums, args.calls, scratch)
    if args.only in (None, "chaos"):
        chaos(catalog.folder, hums, whole, scratch)
    if args.only in (None, "loss"):
        rule = "INPUT -p udp -d 127.0.0.1 --dport 40000:40999 -m statistic --mode random --probability 0.05 -j DROP"
        subprocess.run(["iptables", "-A", *rule.split()], check=True)
        accuracy("5% of packets lost", catalog.folder, hums, whole, scratch, args.lines)


if __name__ == "__main__":
    main()
