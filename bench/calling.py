"""SIPp callers humming real hums at a 32-line service: under load, with packets lost, and for thousands of calls.

It runs in a network namespace of its own, where packets can be dropped.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np

from bench.common import footprint, held_out, is_right, percent, real_catalog, report, start
from bench.sipp import run_sipp
from dsp import RATE
from ivr.address import Address
from ivr.edge.probe import answers_options
from ivr.records.call_log import CallLog, CallRecord
from scripts.training.corpus import Take, arguments

ADDRESS, LINES = Address("127.0.0.1", 5060), 32
HUM_CALL_SECONDS = 24.0  # the greeting, the longest hum and the start of its answer
Hums = list[tuple[Take, np.ndarray]]


class Service:
    def __init__(self, data: Path, pid: int) -> None:
        self.data, self.pid = data, pid

    def metric(self, name: str) -> float:
        text = build_opener(ProxyHandler({})).open("http://127.0.0.1:9470/metrics").read().decode()
        return float(re.findall(rf"^humline_{name}_total (\S+)", text, re.M)[0])

    def records(self) -> list[CallRecord]:
        time.sleep(1)
        with closing(CallLog(self.data)) as log:
            return list(log.finished())


@contextmanager
def serving(data: Path) -> Iterator[Service]:
    (data / "calls.sqlite").unlink(missing_ok=True)
    with start(data, "serve", "--lines", LINES) as process:
        try:
            while not answers_options(ADDRESS, 0.5) and process.poll() is None:
                pass
            yield Service(data, process.pid)
        finally:
            process.terminate()


def accuracy(name: str, data: Path, hums: Hums, whole: list[bool], scratch: Path) -> None:
    with serving(data) as service:
        seconds = HUM_CALL_SECONDS, HUM_CALL_SECONDS
        _, failed = run_sipp(
            ADDRESS, [hum for _, hum in hums], scratch, calls=len(hums), at_once=LINES, seconds=seconds, rate=2
        )
        records, late = service.records(), service.metric("late_frames") / service.metric("frames")
    played = {int(re.findall(r"hum(\d+)-", record.caller)[0]): record.hits[0] for record in records if record.hits}
    right = [n in played and is_right(take, played[n].source) for n, (take, _) in enumerate(hums)]
    waits = (
        np.percentile([record.wait_ms for record in records if record.wait_ms is not None], (50, 95)).round().tolist()
    )
    figures = {"right": percent(right), "right_from_the_whole_file": percent(whole), "wait_ms_median_95th": waits}
    report(name, calls=len(hums), failed=failed, **figures, late_frames_percent=round(100 * late, 3))


def soak(data: Path, hums: Hums, calls: int, scratch: Path) -> None:
    with serving(data) as service, ThreadPoolExecutor(1) as pool:
        # Short hums, so that hang-ups fall in every state. SIPp redials at once, so a few lines are left free.
        short = [hum[: 5 * RATE] for _, hum in hums]
        load = pool.submit(run_sipp, ADDRESS, short, scratch, calls=calls, at_once=LINES - 3, seconds=(0, 14))
        footprints = []
        while not load.done():
            time.sleep(5)
            footprints.append(footprint(service.pid))
        quarters = [np.median(quarter, axis=0).tolist() for quarter in np.array_split(np.array(footprints), 4)]
        records = service.records()
        report(
            "soak",
            calls=calls,
            failed=load.result()[1],
            records=len(records),
            played=sum(bool(r.hits) for r in records),
            errors=sum(record.outcome in ("error", "interrupted") for record in records),
            restarts=service.metric("worker_restarts"),
            megabytes_and_descriptors_by_quarter=quarters,
        )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=("load", "loss", "soak"))
    parser.add_argument("--calls", type=int, default=2000, help="of the soak")
    args = parser.parse_args()
    if not os.environ.get("ISOLATED"):
        isolate = ["unshare", "-n" if os.geteuid() == 0 else "-rn", "env", "ISOLATED=1"]
        os.execvp("unshare", [*isolate, sys.executable, "-m", "bench.calling", *sys.argv[1:]])
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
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
        accuracy("32 calls at once", catalog.folder, hums, whole, scratch)
    if args.only in (None, "soak"):
        soak(catalog.folder, hums, args.calls, scratch)
    if args.only in (None, "loss"):
        rule = "INPUT -p udp --dport 40000:40999 -m statistic --mode random --probability 0.05 -j DROP"
        subprocess.run(["iptables", "-A", *rule.split()], check=True)
        accuracy("5% of packets lost", catalog.folder, hums, whole, scratch)


if __name__ == "__main__":
    main()
