"""What the two user-only angle baselines share: log envelopes at four time scales."""

import torch
from torch import Tensor

from zoo.frontends.emg import multiscale_envelopes
from zoo.frontends.stages import Stage
from zoo.models.closed_form import ClosedFormModel
from zoo.models.layers import Scaler
from zoo.spec import InputSpec, OutputSpec, Spec, default_names

TIME_CONSTANTS_MS = (40, 120, 350, 1000)
HOP_MS = 50
LOG_FLOOR = 0.02


def log_level_and_pattern(envelopes: Tensor) -> Tensor:
    """`(..., scales, channels)` to flat logs: per scale, the channel mean and the remainder."""
    logs = torch.log(envelopes + LOG_FLOOR)
    level = logs.mean(-1, keepdim=True)
    return torch.cat([level, logs - level], -1).flatten(-2)


class EnvelopeBaseline(ClosedFormModel):
    default_spec = Spec(
        {"emg": InputSpec([10], 100, envelope=True)},
        {"angles": OutputSpec(default_names("angles", 10))},
    )

    def build(self) -> None:
        self.scalers["emg"] = Scaler([], center=False)

    def frontend(self, modality: str, rate_hz: float) -> Stage:
        envelope = self.spec.inputs["emg"].envelope
        return multiscale_envelopes(rate_hz, envelope, TIME_CONSTANTS_MS, HOP_MS)
