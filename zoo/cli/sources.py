"""Where a command's recordings come from."""

import argparse
from typing import TYPE_CHECKING, Any

import yaml

from datamodules.catalog import DATASETS, open_dataset
from zoo.cli.options import person_id

if TYPE_CHECKING:
    from datamodules.base import RecordingDataModule


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a data set")
    group.add_argument("--dataset", metavar="NAME", help=", ".join(sorted(DATASETS)))
    group.add_argument("--root", help="its folder; default: MYOZOO_DATA/NAME")
    group.add_argument("--person", type=person_id, help="whose recordings")
    group.add_argument(
        "--repetitions", type=int, nargs="+", metavar="N", help="those that calibrate, from 1"
    )
    group.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any other DataModule argument, such as 'channels=[1,2,3]'",
    )


def open_data(args: argparse.Namespace) -> "RecordingDataModule":
    if not args.dataset:
        raise ValueError("no data given: name a data set with --dataset")
    options = {
        "root": args.root,
        "people": None if args.person is None else [args.person],
        "train_repetitions": args.repetitions,
    }
    return open_dataset(args.dataset, **options | dict(args.set))


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    try:
        if equals:
            return key, yaml.safe_load(value)
    except yaml.YAMLError:
        pass
    raise argparse.ArgumentTypeError(f"expected KEY=VALUE, found {text!r}")
