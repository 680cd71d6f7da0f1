"""Erase one caller's call records and kept hums, for good."""

from argparse import ArgumentParser, Namespace
from contextlib import closing

from dsp.errors import HumlineError
from humline.context import Context
from humline.output import confirm, counted


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("caller", metavar="CALLER", help="a whole number, or a SIP address as `humline calls` shows it")
    parser.add_argument("--yes", action="store_true", help="do not ask first")


def run(context: Context, args: Namespace) -> None:
    from ivr.records.call_log import CallLog

    with closing(CallLog(context.settings.data)) as log:
        calls = log.calls_from(args.caller)
        if calls and not (args.yes or confirm(f"Erase {counted(len(calls), 'call')} from {args.caller}?")):
            raise HumlineError("nothing was erased")
        hums = log.erase(calls)
    line = f"Erased {counted(len(calls), 'call')} and {counted(hums, 'hum')}."
    nobody = f"There are no calls from {args.caller}; `humline calls --caller TEXT` shows how a caller is written."
    context.report({"calls": len(calls), "hums": hums}, line if calls else nobody)
