"""What a scoring protocol consists of."""

from dataclasses import dataclass
from typing import Any

from datamodules.recording import Label


@dataclass(frozen=True)
class Protocol:
    """Each person calibrates on the data set's training split and is scored on its test split.

    Args:
        dataset: A name in `datamodules.catalog`.
        options: Arguments for its DataModule, beside the person.
        people: The evaluation people. No shipped checkpoint has trained on them.
        tag: Checkpoints with this tag are scored.
        baselines: Architectures that are fitted on the person alone.
    """

    summary: str
    dataset: str
    options: dict[str, Any]
    people: tuple[Label, ...]
    target: str
    tag: str
    baselines: tuple[str, ...]
