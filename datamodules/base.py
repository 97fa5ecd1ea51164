"""The DataModule that every data set builds on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from lightning import LightningDataModule
from torch.utils.data import DataLoader

from datamodules.recording import Recording
from datamodules.splits import gestures_in
from datamodules.windows import Windows


@dataclass
class Splits:
    train: list[Recording] = field(default_factory=list)
    val: list[Recording] = field(default_factory=list)
    test: list[Recording] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """Where data comes from. Checkpoints trained on it repeat this in their card."""

    name: str
    credit: str = ""
    terms: str = ""
    simulated: bool = False


class RecordingDataModule(LightningDataModule):
    """Recordings, split into training, validation and test before any windowing.

    Use it directly on your own recordings, or subclass it and override `load`. Under a Trainer
    with a zoo model, the model cuts the batches with its own frontend. Anywhere else the loaders
    give raw windows of `window_ms`, every `hop_ms`.
    """

    source = Source("the user's recordings")
    window_ms: float = 200
    hop_ms: float = 50

    def __init__(
        self,
        train: Sequence[Recording] = (),
        val: Sequence[Recording] = (),
        test: Sequence[Recording] = (),
        batch_size: int | None = None,
    ) -> None:
        super().__init__()
        self._given = Splits(list(train), list(val), list(test))
        self.batch_size = batch_size

    def load(self) -> Splits:
        return self._given

    @cached_property
    def splits(self) -> Splits:
        """The recordings, read on first use."""
        return self.load()

    def train_dataloader(self) -> DataLoader:
        return self._loader(self.splits.train, train=True)

    def val_dataloader(self) -> DataLoader | list[DataLoader]:
        return self._loader(self.splits.val) if self.splits.val else []

    def test_dataloader(self) -> DataLoader:
        return self._loader(self.splits.test)

    def predict_dataloader(self) -> DataLoader:
        return self.test_dataloader()

    def _loader(self, recordings: list[Recording], train: bool = False) -> DataLoader:
        if not recordings:
            raise ValueError(f"this split of {self.source.name} holds no recordings")
        model = self.trainer.lightning_module if self.trainer else None
        if cut := getattr(model, "dataloader", None):
            return cut(recordings, train=train, batch_size=self.batch_size)
        gestures = gestures_in(self.splits.train + self.splits.val + self.splits.test)
        windows = Windows(recordings, self.window_ms, self.hop_ms, gestures)
        return DataLoader(windows, batch_size=self.batch_size or 64, shuffle=train)
