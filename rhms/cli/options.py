"""Defines the options that several commands share, and checks and converts the values of arguments."""

import re
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path


def add_home_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--home", type=Path, metavar="DIR", help="the storage folder (default: your data folder)"
    )


def add_user_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--user", metavar="LOGIN", help="sign in; the password comes from a prompt or standard input"
    )


def add_json_option(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object on each line")


def add_bed_option(parser: ArgumentParser) -> None:
    parser.add_argument("--bed", type=Path, metavar="DOC", help="read the files with this BED description")


def add_override_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--override",
        metavar="REASON",
        help="in an emergency, view an exam that is restricted to other specialties; this is logged",
    )


# The following functions check and convert the values of arguments.


def number_between(lowest: float, highest: float) -> Callable[[str], float]:
    """Return a converter for a number in this range, which may be written with a decimal comma."""

    def number(text: str) -> float:  # argparse uses this name in its message: "invalid number value".
        value = float(text.replace(",", "."))
        if not lowest <= value <= highest:
            raise ArgumentTypeError(f"{text} is not from {lowest:g} to {highest:g}")
        return value

    return number


def integer_between(lowest: int, highest: int) -> Callable[[str], int]:
    def count(text: str) -> int:  # argparse uses this name in its message: "invalid count value".
        value = int(text)
        if not lowest <= value <= highest:
            raise ArgumentTypeError(f"{value} is not from {lowest} to {highest}")
        return value

    return count


def phone_number(text: str) -> str:
    """Return the number without its spaces and punctuation."""
    number = re.sub(r"[ ()./-]", "", text)
    if not re.fullmatch(r"\+?\d{3,16}", number, re.ASCII):
        raise ArgumentTypeError(f"{text} is not a phone number")
    return number


def pdf_or_png_name(text: str) -> str:
    if not text.lower().endswith((".pdf", ".png")):
        raise ArgumentTypeError(f"{text} does not end in .pdf or .png")
    return text


def normalise_layout(text: str) -> str:
    return text.lower().replace("×", "x")
