"""Checks on command-line values, and options that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import TypeVar

Number = TypeVar("Number", int, float)


def within(low: Number, high: Number) -> Callable[[str], Number]:
    def number(text: str) -> Number:
        value = type(low)(text)
        if not low <= value <= high:
            raise ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return value

    return number


def encoding(name: str) -> str:
    import codecs

    try:
        b"A".decode(name, "replace")
    except (LookupError, ValueError):
        raise ArgumentTypeError(f"unknown encoding {name!r}; try utf-8, shift_jis, cp1252 or cp1251") from None
    return codecs.lookup(name).name


def add_method(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--method", choices=("tuned", "soundcompass"), default="tuned", help="soundcompass is the published baseline"
    )
