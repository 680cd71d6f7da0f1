"""See it work: start the service with the built-in tunes, dial it, hum, and save what the caller heard.

It uses a temporary folder, and leaves your own catalog alone.
"""

import tempfile
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from humline import options
from humline.context import Context
from humline.output import clock, counted, credit, note

if TYPE_CHECKING:
    import numpy as np

    from ivr.records.call_log import CallRecord
    from ivr.settings import Settings

DEMO_SONG, DEMO_NOTES = 1, slice(6, 25)  # Happy Birthday, from its second line
DIAL_IT_YOURSELF = (
    "",
    "To try it with your own voice, run",
    "    humline catalog add --demo",
    "    humline serve",
    "and dial sip:hum@127.0.0.1:5060 from a softphone on this machine, such as Linphone or baresip.",
    "Or hum in a browser: run `humline web`, and open http://127.0.0.1:8470.",
)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--hum", type=Path, metavar="FILE", help="your own hum, in place of the synthetic voice")
    parser.add_argument(
        "--record",
        type=options.output(".wav"),
        default=Path("humline-demo.wav"),
        metavar="WAV",
        help="default %(default)s",
    )
    parser.add_argument("--classic", action="store_true", help="use the classic dialogue")


def run(context: Context, args: Namespace) -> int:
    import numpy as np

    from dsp.errors import SoundError
    from dsp.sound.files import read_sound, write_wav
    from ivr.address import free_address
    from midi_library.catalog import Catalog
    from midi_library.intake.demo import demo_sources
    from playback.voice import hum_melody

    options.require_hum_is_spared(args)
    try:
        hum = read_sound(args.hum) if args.hum else None
    except SoundError as error:
        raise SoundError(f"{args.hum}: {error}") from error
    with tempfile.TemporaryDirectory(prefix="humline-demo-") as folder:
        private = {"data": folder, "sip.listen": str(free_address()), "sip.lines": 1, "sip.edge": "off",
                   "sip.transports": "udp",
                   "sip.public_address": "", "sip.srtp": "optional", "sip.codecs": "PCMU", "access.allow": "",
                   "service.trace_file": "",
                   "registration.registrar": "", "webhook.url": "", "monitor.listen": "", "hums.keep": False,
                   "dialogue.classic": args.classic, "dialogue.excerpt_seconds": 8}  # fmt: skip
        settings, catalog = context.settings_with(private), Catalog(Path(folder))
        note("Loading the built-in tunes. The first run also compiles the search, which takes up to half a minute.")
        outcomes = list(catalog.add(demo_sources()))
        catalog.publish()
        if hum is None:
            hum = hum_melody(catalog.store.melody(DEMO_SONG)[DEMO_NOTES], np.random.default_rng(0))
        catalog.close()
        note(f"Starting the service with {counted(len(outcomes), 'song')} on {settings.sip.listen}.")
        heard, record = _call(settings, hum)

    write_wav(args.record, heard)
    verdict = f"Humline found no song ({record.outcome})."
    for hit in record.hits[:1]:
        verdict = (
            f"Humline played {credit(hit.title, hit.artist)} from {clock(hit.start_seconds)}, {hit.score:.0%} sure."
        )
    fields = asdict(record) | {"recording": str(args.record)}
    context.report(fields, verdict, f"What the caller heard is in {args.record}.", *DIAL_IT_YOURSELF)
    return record.outcome in ("error", "interrupted", "abandoned")


def _call(settings: "Settings", hum: "np.ndarray") -> tuple["np.ndarray", "CallRecord"]:
    from concurrent.futures import ThreadPoolExecutor
    from contextlib import closing

    from ivr import ServiceError
    from ivr.records.call_log import CallLog
    from ivr.sip.softphone import Plan, place_call
    from ivr.supervisor.preflight import check_service
    from ivr.supervisor.process import Supervisor

    check_service(settings)
    supervisor = Supervisor(settings)
    with ThreadPoolExecutor(1) as pool:
        service = pool.submit(supervisor.run)
        try:
            while not supervisor.ready.wait(0.1):
                if service.done():
                    service.result()
            note("Dialling, and humming after the beep. The call runs in real time, for about half a minute.")
            outcome = place_call(f"sip:hum@{settings.sip.listen}", Plan(hum))
        finally:
            supervisor.stop()
            supervisor.stop()
    with closing(CallLog(settings.data)) as log:
        for record in log.finished():
            return outcome.heard, record
    raise ServiceError(f"the call was not answered ({outcome.code} {outcome.reason}); run `humline doctor`")
