"""Drives SIPp: many callers who wait for the beep, hum a real sound over G.711, and hang up."""

import csv
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from dsp import RATE
from ivr.address import Address, free_address

LEAD_SECONDS = 4.6  # the greeting and the beep
LINGERING_SHARE = 0.08
_DIALOG = """Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <sip:hum[field0]-[call_number]@[local_ip]>;tag=[call_number]
Call-ID: [call_id]"""
SCENARIO = f"""<?xml version="1.0"?>
<scenario name="hum">
<send retrans="500"><![CDATA[
INVITE sip:hum@[remote_ip]:[remote_port] SIP/2.0
{_DIALOG}
To: <sip:hum@[remote_ip]>
CSeq: 1 INVITE
Contact: <sip:sipp@[local_ip]:[local_port]>
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [media_ip]
t=0 0
m=audio [rtpstream_audio_port] RTP/AVP 0
]]></send>
<recv response="100" optional="true"/>
<recv response="200" rrs="true"><action><log message="[call_id]"/></action></recv>
<send><![CDATA[
ACK [next_url] SIP/2.0
{_DIALOG}
[routes]
To: <sip:hum@[remote_ip]>[peer_tag_param]
CSeq: 1 ACK
Content-Length: 0
]]></send>
<nop><action><assignstr assign_to="text" value="[field0]"/><todouble assign_to="hum" variable="text"/></action></nop>
{{choice}}
<pause distribution="uniform" min="{{shortest}}" max="{{longest}}"/>
<nop next="bye" chance="{1 - LINGERING_SHARE}"/>
<pause distribution="uniform" min="0" max="{{lingering}}"/>
<label id="bye"/>
<send retrans="500"><![CDATA[
BYE [next_url] SIP/2.0
{_DIALOG}
[routes]
To: <sip:hum@[remote_ip]>[peer_tag_param]
CSeq: 2 BYE
Content-Length: 0
]]></send>
<recv response="200" timeout="4000"/>
</scenario>
"""
# SIPp reads its sound files as it loads a scenario, so each needs a step of its own.
CHOICE = """<nop><action><test assign_to="is{0}" variable="hum" compare="equal" value="{0}"/></action></nop>
<nop condexec="is{0}"><action><exec rtp_stream="{0}.ulaw,1,0"/></action></nop>"""


def run_sipp(
    target: Address,
    hums: Sequence[np.ndarray],
    folder: Path,
    *,
    calls: int,
    at_once: int,
    seconds: tuple[float, float],
    rate: float = 5,
    lingering: float = 0,
    prefix: Sequence[str] = (),
) -> tuple[int, int]:
    """Returns (calls that went as scripted, calls that did not). Caller `humN-...` hums `hums[N]`.

    A few calls go on for up to `lingering` seconds more.
    """
    for number, hum in enumerate(hums):
        sound = np.r_[np.zeros(int(LEAD_SECONDS * RATE)), hum, np.zeros(int((seconds[1] + lingering) * RATE))]
        soundfile.write(folder / f"{number}.ulaw", sound, RATE, "ULAW", format="RAW")
    (folder / "hums.csv").write_text("SEQUENTIAL\n" + "".join(f"{n};\n" for n in range(len(hums))))
    (folder / "hum.xml").write_text(
        SCENARIO.format(
            choice="\n".join(map(CHOICE.format, range(len(hums)))),
            shortest=int(1000 * seconds[0]),
            lingering=int(1000 * lingering) + 1,
            longest=int(1000 * seconds[1]) + 1,
        )
    )
    deadline = int(calls * ((seconds[1] + lingering + 10) / at_once + 1 / rate) + seconds[1] + 60)
    options = {"-sf": "hum.xml", "-inf": "hums.csv", "-m": calls, "-l": at_once, "-r": rate, "-stf": "stats.csv",
               "-i": target.host, "-mi": target.host, "-ci": "127.0.0.1", "-p": free_address().port,
               "-recv_timeout": 30_000, "-log_file": "answered.log"}  # fmt: skip
    words = [str(word) for pair in options.items() for word in pair]
    done = subprocess.run(
        [*prefix, "sipp", str(target), *words, "-bind_local", "-nostdin", "-trace_stat", "-trace_err", "-trace_logs"],
        cwd=folder, capture_output=True, text=True, check=False, timeout=deadline,
    )  # fmt: skip
    if done.returncode not in (0, 1) or not (folder / "stats.csv").exists():
        raise RuntimeError(f"SIPp failed: {done.stderr[-1000:]}")
    with (folder / "stats.csv").open() as file:
        *_, totals = csv.DictReader(file, delimiter=";")
    return int(totals["SuccessfulCall(C)"]), int(totals["FailedCall(C)"])


def answered_calls(folder: Path) -> set[str]:
    """The SIP call IDs that got 200 in the latest run."""
    return set((folder / "answered.log").read_text().split())
