"""What a scoring protocol consists of."""

from dataclasses import dataclass, field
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
        arguments: By architecture, for those that are fitted on the person alone.
        window_ms: All the signal that a decision may use, filter tails aside. Default: any.
        lowest_rate_hz: Decisions a second.
    """

    summary: str
    dataset: str
    options: dict[str, Any]
    people: tuple[Label, ...]
    target: str
    tag: str
    baselines: tuple[str, ...]
    arguments: dict[str, dict[str, Any]] = field(default_factory=dict)
    window_ms: float | None = None
    lowest_rate_hz: float = 20
