"""myozoo predict"""

import argparse
from pathlib import Path
from typing import Any

import zoo
from zoo.cli import options, sources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    sources.add_arguments(parser)
    parser.add_argument("--output", "-o", type=Path, required=True, help="a CSV file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace that file")
    options.add_decisions(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from zoo.evaluation import as_recordings
    from zoo.report.predictions import write_csv

    if args.output.exists() and not args.overwrite:
        raise FileExistsError(f"{args.output} exists: choose another name, or pass --overwrite")
    model = zoo.load(args.model)
    recordings = as_recordings(sources.open_data(args), "test")
    predictions = [model.predict(r, **options.decisions(args)) for r in recordings]
    decisions = write_csv(args.output, predictions)
    print(f"Wrote {decisions} decisions to {args.output}")
    return {"output": args.output, "decisions": decisions}
