"""Jameyan's regularisation study: L1, L2, elastic net and dropout on the LSTM.

One model is trained per person and setting, on the five finger flexions. Every third repetition
is for testing; the last of the others stops training early. DB1 is the default because it has
the paper's ten electrodes and a glove. DB4 has no glove, so there the score is accuracy.

    python examples/papers/jameyan_regularisation.py --people 1 2
    python examples/papers/jameyan_regularisation.py --people 1 --l2 0.005   # one setting
"""

import argparse
from pathlib import Path
from statistics import fmean

import lightning
from lightning.pytorch.callbacks import EarlyStopping

import zoo
from datamodules import NinaproDataModule
from zoo.tracking import open_logger
from zoo.transfer.fit import quiet_lightning

FLEXIONS = [1, 3, 5, 7, 11]
STRENGTHS = (0.5, 0.05, 0.005, 0.0005)
NONE = {"l1": 0.0, "l2": 0.0, "dropout": 0.0}
STUDIES = {
    "none": [{}],
    "lasso": [{"l1": strength} for strength in STRENGTHS],
    "ridge": [{"l2": strength} for strength in STRENGTHS],
    "elastic net": [{"l1": strength, "l2": 0.0005} for strength in STRENGTHS],
    "dropout": [{"dropout": rate} for rate in (0.2, 0.4, 0.6, 0.8)],
}


def train_and_score(data: NinaproDataModule, setting: dict, max_epochs: int) -> dict[str, float]:
    lightning.seed_everything(0, verbose=False)
    model = zoo.create("regularized_lstm", **NONE | setting)
    trainer = lightning.Trainer(
        max_epochs=max_epochs,
        devices=1,
        callbacks=[EarlyStopping("val/loss", patience=5)],
        logger=False,
        enable_checkpointing=False,
        enable_model_summary=False,
        enable_progress_bar=False,
    )
    with quiet_lightning():
        trainer.fit(model, data)
    (scores,) = zoo.evaluate(model, data).scores.values()
    kept = {name: scores[name] for name in ("r", "rmse", "accuracy") if name in scores}
    return kept | {"epochs": trainer.current_epoch}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--database", type=int, default=1, choices=[1, 4, 5])
    parser.add_argument("--root", help="default: MYOZOO_DATA/ninapro-db<n>")
    parser.add_argument("--people", type=int, nargs="+", default=[1])
    parser.add_argument("--max-epochs", type=int, default=70)
    parser.add_argument("--logger", choices=["csv", "wandb", "none"], default="none")
    for name in NONE:
        parser.add_argument(f"--{name}", type=float, help="run this one setting")
    args = parser.parse_args()

    repetitions = 10 if args.database == 1 else 6
    test = list(range(2, repetitions, 3))
    options = {"exercises": [1], "movements": FLEXIONS, "val_repetitions": [repetitions]}
    people = [
        NinaproDataModule(args.root, args.database, [person], test_repetitions=test, **options)
        for person in args.people
    ]
    chosen = {name: value for name in NONE if (value := getattr(args, name)) is not None}
    for study, settings in ({"chosen": [chosen]} if chosen else STUDIES).items():
        for setting in settings:
            results = [train_and_score(data, setting, args.max_epochs) for data in people]
            means = {name: fmean(result[name] for result in results) for name in results[0]}
            scores = "  ".join(f"{name} {value:.3g}" for name, value in means.items())
            print(f"{study:12} {setting!s:30} {scores}", flush=True)
            with open_logger(args.logger, Path("runs"), study) as logger:
                if logger:
                    logger.log_hyperparams(NONE | setting)
                    logger.log_metrics(means)
                    logger.save()


if __name__ == "__main__":
    main()
