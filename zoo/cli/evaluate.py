"""myozoo evaluate"""

import argparse
from typing import Any

import zoo
from zoo.cli import options, sources
from zoo.cli.tables import print_scores


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    sources.add_arguments(parser)
    options.add_decisions(parser)
    options.add_logging(parser, default="none")
    options.add_json(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from zoo.tracking import log_evaluation

    model, data = zoo.load(args.model), sources.open_data(args)
    with options.logger(args, "evaluate") as logger:
        evaluation = zoo.evaluate(model, data, **options.decisions(args))
        if logger:
            log_evaluation(logger, "test", evaluation)
    label = " (simulated)" if data.source.simulated else ""
    for target, scores in evaluation.scores.items():
        print_scores(target + label, scores.get("per_joint", {}) | {"overall": scores})
    return {"model": args.model, "simulated": data.source.simulated, "scores": evaluation.scores}
