"""Checks on command-line values, and options that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from dsp.errors import HumlineError
from midi_library import suffixes

OWN_FILES = *suffixes.SONG, ".zip", ".sqlite", ".toml", ".csv", ".tsv", ".xls", ".xlsx", ".ods"
Number = TypeVar("Number", int, float)


def within(low: Number, high: Number) -> Callable[[str], Number]:
    def number(text: str) -> Number:
        value = type(low)(text)
        if not low <= value <= high:
            raise ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return value

    return number


def encoding(name: str) -> str:
    from midi_library.text import known_encoding

    try:
        return known_encoding(name)
    except HumlineError as error:
        raise ArgumentTypeError(str(error)) from None


def add_method(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--method", choices=("tuned", "soundcompass"), default="tuned", help="soundcompass is the published baseline"
    )


def add_listening(parser: ArgumentParser) -> None:
    parser.add_argument("--listen", metavar="HOST:PORT", help="default 127.0.0.1:5060")
    parser.add_argument(
        "--allow",
        action="append",
        metavar="SOURCE",
        help="an address, network or name that may call; give it once for each",
    )
    parser.add_argument("--trace", type=output(".txt"), metavar="FILE", help="append each call's SIP, less its secrets")
    parser.add_argument("--allow-anyone", action="store_true", help="take calls from any address")


def listening_settings(args: Namespace) -> dict[str, object]:
    """Either way of saying who may call overrules both settings."""
    access = {"access.allow": args.allow or [], "access.allow_anyone": args.allow_anyone}
    return {"sip.listen": args.listen, "service.trace_file": args.trace} | (
        access if args.allow or args.allow_anyone else {}
    )


def output(suffix: str) -> Callable[[str], Path]:
    """A file to write. The name of another kind of file is refused, since a slip would otherwise destroy that file."""

    def path(text: str) -> Path:
        if (given := Path(text).suffix.lower()) in OWN_FILES and given != suffix:
            raise ArgumentTypeError(f"this is written as {suffix[1:].upper()}, so end its name in {suffix}")
        return Path(text)

    return path


def require_hum_is_spared(args: Namespace) -> None:
    if args.hum and args.record and args.hum.resolve() == args.record.resolve():
        args.usage_error("--record would replace the hum; give it another name")


def add_plot(parser: ArgumentParser, shows: str) -> None:
    parser.add_argument("--plot", type=output(".png"), metavar="PNG", help=f"draw {shows}")


def require_one_file_to_plot(args: Namespace) -> None:
    if args.plot and len(args.files) > 1:
        args.usage_error("--plot takes one file at a time")


def add_csv(add_argument: Callable[..., object]) -> None:
    """Takes the `add_argument` of a parser, or of one of its groups."""
    help_text = "write CSV, by default to standard output"
    add_argument("--csv", nargs="?", const="-", type=output(".csv"), metavar="FILE", help=help_text)


def song_id(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ArgumentTypeError("give a song's number; `humline catalog list TEXT` finds it") from None
