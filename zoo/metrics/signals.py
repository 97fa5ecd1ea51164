"""Peak signal-to-noise ratio of a reconstructed signal."""

import torch
from torch import Tensor
from torchmetrics import Metric


class Psnr(Metric):
    """`10 log10(1 / MSE)` in dB, with the true signal scaled to span 0 to 1 over all channels.

    torchmetrics' own needs that span in advance.
    """

    higher_is_better = True
    full_state_update = False
    squared_error: Tensor
    count: Tensor
    low: Tensor
    high: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("squared_error", torch.tensor(0.0), "sum")
        self.add_state("count", torch.tensor(0), "sum")
        self.add_state("low", torch.tensor(torch.inf), "min")
        self.add_state("high", torch.tensor(-torch.inf), "max")

    def update(self, predicted: Tensor, true: Tensor) -> None:
        self.squared_error += (predicted - true).square().sum()
        self.count += true.numel()
        self.low = torch.minimum(self.low, true.min())
        self.high = torch.maximum(self.high, true.max())

    def compute(self) -> Tensor:
        return 10 * torch.log10((self.high - self.low) ** 2 * self.count / self.squared_error)
