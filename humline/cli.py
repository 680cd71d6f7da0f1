"""The `humline` command. Each command's module has `add_options` and `run`, and imports what is heavy only to run."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from dsp.errors import HumlineError
from humline import __version__
from humline.context import Context
from humline.output import note

COMMANDS = (
    "demo",
    "doctor",
    "catalog",
    "search",
    "spot",
    "chorus",
    "analyze",
    "play",
    "eval",
    "serve",
    "front",
    "status",
    "call",
    "calls",
    "erase",
    "web",
)
EXIT_INTERRUPTED = 130


def main(words: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and idle BLAS threads spin
    gc.set_threshold(200_000)  # loading Numba makes many objects and little garbage
    atexit.register(gc.freeze)  # or Python searches them all for garbage on its way out
    bytes(30 << 20)  # having freed a block this big, glibc reuses memory for arrays instead of mapping it afresh
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    args = build_parser().parse_args(words)
    try:
        with Context(args) as context:
            return int(args.run(context, args) or 0)
    except KeyboardInterrupt:
        note("humline: interrupted")
        return EXIT_INTERRUPTED
    except BrokenPipeError:  # as in `humline catalog list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except HumlineError as error:
        note(f"humline: {error}")
    except OSError as error:
        note(f"humline: {error.filename or 'cannot go on'}: {error.strerror or error}")
    return 1


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="humline", description="Names the tune that a caller hums.", epilog="Start with `humline demo`."
    )
    parser.add_argument("--version", action="version", version=f"humline {__version__}")
    _add_commands(parser, "humline.commands", COMMANDS)
    return parser


def _add_commands(parser: argparse.ArgumentParser, package: str, names: Sequence[str]) -> None:
    _add_shared_options(parser)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in names:
        module = import_module(f"{package}.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name.rstrip("_"), help=summary, description=module.__doc__)
        if hasattr(module, "COMMANDS"):
            _add_commands(command, module.__name__, module.COMMANDS)
        else:
            getattr(module, "add_options", lambda _: None)(command)
            _add_shared_options(command)
            command.set_defaults(run=module.run, usage_error=command.error)


def _add_shared_options(parser: argparse.ArgumentParser) -> None:
    """They are taken before a command's name or after it."""
    group = parser.add_argument_group("options of every command", argument_default=argparse.SUPPRESS)
    group.add_argument("--data", type=Path, metavar="DIR", help="the catalog and call records (or HUMLINE_DATA)")
    group.add_argument("--config", type=Path, metavar="FILE", help="a TOML file of settings (or HUMLINE_CONFIG)")
    group.add_argument("--json", action="store_true", help="print one JSON object a line")
