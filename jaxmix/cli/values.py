"""The values of options, from their text."""

import argparse
import math
from collections.abc import Callable

_MOST_SIZES = 100


def positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"give a number above 0, not {text!r}")
    return value


def prior(text: str) -> tuple[str, tuple[float, float]]:
    try:
        name, pair = text.split("=")
        a, b = map(positive, pair.split(","))
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"give a parameter and two numbers above 0, like beta1=2,10, not {text!r}"
        ) from None
    return name.strip(), (a, b)


def window(text: str) -> int | str:
    if text != "growing" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number or 'growing', not {text!r}")
    return text if text == "growing" else int(text)


def sample_sizes(text: str) -> list[int]:
    try:
        return [at_least(2)(part.strip()) for part in text.split(",")]
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(
            f"give whole numbers from 2 with commas between them, like 500,1000, not {text!r}"
        ) from None


def code(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number or none, not {text!r}") from None


def sizes(text: str) -> int | range:
    first, dots, last = text.partition("..")
    if not dots:
        return at_least(1)(text)
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last)):
        raise argparse.ArgumentTypeError(
            f"give a rising range of whole numbers from 1, like 1..6, not {text!r}"
        )
    if int(last) - int(first) >= _MOST_SIZES:
        raise argparse.ArgumentTypeError(f"give at most {_MOST_SIZES} sizes, not {text!r}")
    return range(int(first), int(last) + 1)


def at_least(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) < 2**32:
            raise argparse.ArgumentTypeError(
                f"give a whole number from {least} to {2**32 - 1}, not {text!r}"
            )
        return int(text)

    return convert
