"""myozoo record"""

import argparse
import shlex
from pathlib import Path
from typing import Any

from datamodules.selection import number_or_name
from zoo.cli import devices, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--gestures", nargs="+", required=True, metavar="NAME", help="such as: rest fist open"
    )
    parser.add_argument(
        "--output", "-o", type=Path, default=Path("calibration"), help="default: calibration"
    )
    parser.add_argument("--person", type=number_or_name, help="the wearer, noted in each file")
    group = parser.add_argument_group("cues")
    group.add_argument("--repetitions", type=int, default=3, metavar="N", help="default: 3")
    for option, name, default, text in (
        ("--hold", "hold_s", 5.0, "each gesture"),
        ("--keep", "keep_s", 3.0, "the middle of each hold that is saved"),
        ("--pause", "pause_s", 3.0, "rest before each hold"),
        ("--break", "break_s", 10.0, "rest between repetitions"),
    ):
        text = f"{text}; default: {default:g}"
        group.add_argument(option, dest=name, type=float, default=default, metavar="S", help=text)
    devices.add_source(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from zoo.live.calibration import check_plan, record
    from zoo.live.display import Display

    gestures = [name.strip() for text in args.gestures for name in text.split(",") if name.strip()]
    labels: list[Any] = [*map(int, gestures)] if all(map(str.isdecimal, gestures)) else gestures
    check_plan(labels, args.repetitions, args.hold_s, args.keep_s, min(args.pause_s, args.break_s))
    names = ("repetitions", "hold_s", "keep_s", "pause_s", "break_s", "person")
    plan: dict[str, Any] = {name: getattr(args, name) for name in names}
    plan["limits"] = devices.limits(args)
    saved: list[Path] = []
    with devices.open_source(args) as source:
        print(devices.describe(source))
        try:
            with Display() as display:
                for path in record(source, labels, args.output, show=display.show_cue, **plan):
                    saved.append(path)
        except KeyboardInterrupt:
            print("Stopped early.")
        except EOFError as error:
            raise ConnectionError(f"{error}; {len(saved)} holds are in {args.output}") from error
    print(f"Saved {len(saved)} of {args.repetitions * len(labels)} holds in {args.output}")
    if len(saved) >= len(labels):
        print(f"Next: myozoo finetune MODEL {shlex.quote(str(args.output))} -o my-model")
    return {"output": args.output, "files": saved}
