"""Checks on command-line values, and options that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import TypeVar

from dsp.errors import HumlineError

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
