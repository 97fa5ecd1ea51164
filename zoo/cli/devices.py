"""Options that describe a device, and open its LSL streams."""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from datamodules.messages import listing
from datamodules.recording import INPUTS
from datamodules.selection import number_or_name

if TYPE_CHECKING:
    from zoo.live import Limits, LslSource


def add_device(group: Any) -> None:
    group.add_argument(
        "--rate",
        type=_per_input(float),
        nargs="+",
        default=[],
        metavar="[INPUT=]HZ",
        help="samples a second",
    )
    group.add_argument("--unit", help="of the sEMG, such as uV")
    group.add_argument(
        "--frame-shape", type=int, nargs=2, metavar="N", help="the two sizes of an ultrasound frame"
    )


def add_source(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the LSL source")
    group.add_argument(
        "--lsl",
        type=_per_input(str),
        action="append",
        required=True,
        metavar="[INPUT=]NAME",
        help=f"a stream's name; once per input ({', '.join(INPUTS)})",
    )
    group.add_argument(
        "--channels",
        type=number_or_name,
        nargs="+",
        metavar="C",
        help="sEMG labels, or numbers from 1",
    )
    for option, default, text in (
        ("--wait", 30.0, "for the stream to appear; default: 30"),
        ("--until-silent", math.inf, "stop after this long without signal; default: never"),
    ):
        group.add_argument(option, type=float, default=default, metavar="S", help=text)
    add_device(parser.add_argument_group("where the stream states none, or a wrong one"))
    group = parser.add_argument_group("faults")
    for option, text in (
        ("--max-gap", "between two timestamps; default: 0.1"),
        ("--max-stall", "without a sample; default: 0.25"),
        ("--max-lag", "of signal waiting to be read; default: 0.5"),
    ):
        group.add_argument(option, type=float, metavar="S", help=text)


def limits(args: argparse.Namespace) -> "Limits":
    from zoo.live import Limits

    given = {"gap_s": args.max_gap, "stall_s": args.max_stall, "lag_s": args.max_lag}
    return Limits(**{name: seconds for name, seconds in given.items() if seconds is not None})


def rates(args: argparse.Namespace, inputs: Sequence[str]) -> dict[str, float]:
    """By input. A bare rate is that of the only input."""
    found = {name or inputs[0]: rate_hz for name, rate_hz in args.rate}
    if found.keys() - set(inputs) or (len(inputs) > 1 and None in dict(args.rate)):
        raise ValueError(f"write each rate as INPUT=HZ, for {listing(inputs)}")
    return found


def open_source(args: argparse.Namespace, inputs: Sequence[str] = ()) -> "LslSource":
    """`inputs` are those of a model, which needs a stream for each."""
    from zoo.live import LslSource

    streams = args.lsl
    if inputs and len(streams) != len(inputs):
        wanted = " ".join(f"--lsl {name}=NAME" for name in inputs)
        raise ValueError(f"this model takes {listing(inputs)}: write {wanted}")
    if len(inputs) == 1:
        streams = [(name or inputs[0], stream) for name, stream in streams]
    if len(streams) == 1:  # whichever input it turns out to be
        rate_hz = {each: rate for name, rate in args.rate for each in ([name] if name else INPUTS)}
    else:
        rate_hz = rates(args, inputs or INPUTS)
    return LslSource(
        streams,
        channels=args.channels,
        rate_hz=rate_hz,
        shape=dict.fromkeys(INPUTS, args.frame_shape),
        unit=args.unit,
        wait_s=args.wait,
        until_silent_s=args.until_silent,
    )


def describe(source: "LslSource") -> str:
    return "\n".join(
        f"Reading {name}: {' x '.join(map(str, signal.data.shape[1:]))}"
        f"{' channels' * (name == 'emg')} at {signal.rate:g} Hz"
        f"{f', in {signal.unit}' * bool(signal.unit)}"
        for name, signal in source.inputs.items()
    )


def _per_input(kind: Callable[[str], Any]) -> Callable[[str], tuple[str | None, Any]]:
    def value(text: str) -> tuple[str | None, Any]:
        name, equals, rest = text.partition("=")
        return (name, kind(rest)) if equals and name in INPUTS else (None, kind(text))

    return value
