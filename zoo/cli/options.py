"""Options that several commands share."""

import argparse
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help="a name from `myozoo list`, a folder, or hf://owner/repo")


def add_decisions(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("gesture decisions")
    group.add_argument("--vote", type=int, default=1, metavar="N", help="majority of the last N")
    group.add_argument(
        "--reject-below", type=float, default=0.0, metavar="P", help="reject less confident ones"
    )


def decisions(args: argparse.Namespace) -> dict[str, Any]:
    return {"vote": args.vote, "reject_below": args.reject_below}


def add_logging(parser: argparse.ArgumentParser, default: str = "csv") -> None:
    group = parser.add_argument_group("logging")
    group.add_argument(
        "--logger", choices=["csv", "wandb", "none"], default=default, help=f"default: {default}"
    )
    group.add_argument("--runs", type=Path, default=Path("runs"), help="log folder; default: runs")
    group.add_argument("--project", default="myozoo", help="the wandb project")
    group.add_argument("--offline", action="store_true", help="keep the wandb run on disk")


def logger(args: argparse.Namespace, name: str) -> AbstractContextManager:
    from zoo.tracking import open_logger

    return open_logger(args.logger, args.runs, name, args.project, args.offline)
