"""Dial a SIP address with the built-in softphone, and hum after the beep."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from humline import options
from humline.context import Context


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("uri", metavar="SIP-URI", help="such as sip:hum@127.0.0.1:5060, perhaps with ;transport=tcp")
    parser.add_argument("--hum", type=Path, required=True, metavar="FILE")
    parser.add_argument(
        "--keys", type=keys, default="", metavar="DIGITS",
        help="pressed 3 s apart after the hum; a leading # is pressed at once, and a comma waits 2 s more",
    )  # fmt: skip
    parser.add_argument("--key-mode", choices=("rfc4733", "info", "inband"), default="rfc4733")
    parser.add_argument("--record", type=options.output(".wav"), metavar="WAV", help="save what the caller heard")
    parser.add_argument("--codec", choices=("PCMU", "PCMA", "G722", "GSM", "speex", "iLBC"), default="PCMU")
    parser.add_argument("--caller", default="softphone", metavar="ID")
    parser.add_argument("--srtp", action="store_true", help="insist on encrypted sound")
    parser.add_argument("--seconds", type=options.within(0.0, 3600.0), default=120.0, help="hang up after this long")


def keys(text: str) -> str:
    if not re.fullmatch(r"[0-9*#,]*", text):
        raise ArgumentTypeError("keys are 0 to 9, * and #")
    return text


def run(context: Context, args: Namespace) -> int:
    from dsp import RATE
    from dsp.errors import SoundError
    from dsp.sound.files import read_sound, write_wav
    from ivr.sip.softphone import Plan, place_call

    options.require_hum_is_spared(args)
    try:
        hum = read_sound(args.hum)
    except SoundError as error:
        raise SoundError(f"{args.hum}: {error}") from error
    outcome = place_call(
        args.uri, Plan(hum, args.keys, args.key_mode, args.codec, args.caller, args.srtp, args.seconds)
    )
    fields = {
        "uri": args.uri,
        "answered": bool(outcome.ended_by),
        **outcome._asdict(),
        "seconds": len(outcome.heard) / RATE,
    }
    del fields["heard"]
    if not outcome.ended_by:
        hint = "; is `humline serve` running there?" if outcome.code in (408, 503) else ""
        context.report(fields, f"The call was not answered: {outcome.code} {outcome.reason}{hint}")
        return 1
    lines = [f"The call lasted {fields['seconds']:.1f} s over {outcome.codec}, and the {outcome.ended_by} hung up."]
    if args.record:
        write_wav(args.record, outcome.heard)
        lines.append(f"What the caller heard is in {args.record}.")
    context.report(fields, *lines)
    return 0
