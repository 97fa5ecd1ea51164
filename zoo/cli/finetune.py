"""myozoo finetune"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import zoo
from zoo import checkpoint
from zoo.cli import options, sources
from zoo.cli.tables import print_comparison

if TYPE_CHECKING:
    from datamodules.base import RecordingDataModule


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", help="a pretrained name, a folder, hf://owner/repo, or an architecture to fit anew"
    )
    sources.add_arguments(parser)
    parser.add_argument("--output", "-o", type=Path, required=True, help="folder for the new model")
    parser.add_argument("--overwrite", action="store_true", help="replace a model saved there")
    add_tuning(parser)


def add_tuning(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fine-tuning")
    group.add_argument("--strategy", help="a strategy, or modules separated by commas")
    group.add_argument("--steps", type=int, help="gradient steps; default: the model's own")
    group.add_argument("--learning-rate", type=float, help="default: the model's own")
    group.add_argument("--seed", type=int, default=0)
    options.add_logging(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    checkpoint.check_destination(args.output, args.overwrite)
    return tune(args, sources.open_data(args))


def tune(args: argparse.Namespace, data: "RecordingDataModule") -> dict[str, Any]:
    """Fine-tune, save if asked to, and score on held-back data and on any test split."""
    from datamodules.splits import by_person
    from zoo import tracking
    from zoo.transfer.finetune import calibrate, try_evaluate
    from zoo.transfer.freeze import describe

    model = zoo.create(args.model) if args.model in zoo.list_models() else zoo.load(args.model)
    if len(people := by_person(data.splits.train)) > 1:
        raise ValueError(f"the data holds {len(people)} people: choose the wearer with --person")
    settings = {"seed": args.seed, "steps": args.steps, "learning_rate": args.learning_rate}
    label = " (simulated)" if data.source.simulated else ""
    result: dict[str, Any] = {"model": args.model, "simulated": data.source.simulated}
    with options.logger(args, "finetune") as logger:
        calibration = calibrate(model, data, args.strategy, logger=logger, **settings)
        result["strategy"] = calibration.strategy
        print(f"Strategy: {calibration.strategy}\n{describe(calibration.model)}")
        if args.output:
            result["output"] = calibration.model.save_pretrained(args.output, args.overwrite)
            print(f"Saved to {args.output}")
        if calibration.why_not:
            print(f"No score{' before' * bool(calibration.after)}: {calibration.why_not}")
        parts = []
        if calibration.split:
            title = f"Held back, {calibration.split.what}"
            parts.append(("held_back", title, calibration.before, calibration.after))
        if data.splits.test:
            before, after = try_evaluate(model, data)[0], zoo.evaluate(calibration.model, data)
            parts.append(("test", "Test recordings", before, after))
            if logger:
                tracking.log_evaluation(logger, "test", after)
    for key, title, *evaluations in parts:
        scores = [evaluation and evaluation.scores for evaluation in evaluations]
        result[key] = dict(zip(("before", "after"), scores, strict=True))
        print_comparison(title + label, result[key])
    return result
