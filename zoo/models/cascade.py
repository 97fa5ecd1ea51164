"""The stages of Chen's cascade CNN-LSTM, shared by its sEMG, ultrasound and fusion models.

Per input: three transposed convolutions (8, 3, 1 channels; 2 x 2, stride 2) and five
downsampling stages (3, 8, 16, 32, 64 channels; 2 x 2, stride 1). Then an LSTM of 100 over the
last four frames, an MLP of 100, and a 2 Hz low-pass on the output.

Departures: Table II gives no padding, pooling or activation, and unpadded stages would shrink
the sEMG width to zero. Each stage here pads one row and column to keep its size, and follows
the convolution with 2 x 2 max pooling that rounds up, and a leaky ReLU. The output
filter is a causal second-order Butterworth.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

import torch
from scipy import signal as dsp
from torch import Tensor, nn

from datamodules.messages import unknown
from datamodules.recording import Recording
from zoo.frontends.emg import low_pass, rectified, samples
from zoo.frontends.stages import Chain, Spectrum, Stage, Windows
from zoo.models.base import ZooModel
from zoo.models.frames import Tensors
from zoo.models.layers import Head, Scaler
from zoo.stream import Stream

UP_CHANNELS = (1, 8, 3, 1)
DOWN_CHANNELS = (1, 3, 8, 16, 32, 64)
SLOPE = 0.1
ENVELOPE_HZ, OUTPUT_HZ = 6, 2
LOG_FLOOR = 0.05
OUTPUT_FILTERS = ("causal", "zero_phase", "none")

Layer = TypeVar("Layer", nn.Conv2d, nn.ConvTranspose2d)


def _initialised(layer: Layer, fan_in: int) -> Layer:
    """He initialisation: with torch's default, the signal dies out in these narrow layers."""
    assert layer.bias is not None
    nn.init.normal_(layer.weight, std=(2 / fan_in) ** 0.5)
    nn.init.zeros_(layer.bias)
    return layer


class Upsampling(nn.Module):
    """`(1, h, w, frames)` to `(1, 8h, 8w, frames)`.

    Frames come last here and in `DownStage`: with 1 to 8 channels, only they fill a vector unit.
    """

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            _initialised(nn.ConvTranspose2d(a, b, 2, 2), a) for a, b in pairwise(UP_CHANNELS)
        )

    def forward(self, x: Tensor) -> Tensor:
        # With kernel and stride equal, each pixel expands on its own: three matrix products.
        _, height, width, frames = x.shape
        for i, layer in enumerate(self.layers):
            assert isinstance(layer, nn.ConvTranspose2d) and layer.bias is not None
            x = nn.functional.leaky_relu(x, SLOPE) if i else x
            bias = layer.bias.repeat_interleave(4)[:, None]
            x = torch.addmm(bias, layer.weight.flatten(1).T, x.reshape(layer.in_channels, -1))
        x = x.view(2, 2, 2, 2, 2, 2, height, width, frames).permute(6, 4, 2, 0, 7, 5, 3, 1, 8)
        return x.reshape(1, 8 * height, 8 * width, frames)


class DownStage(nn.Module):
    """Halves the height and width of `(channels, h, w, frames)`, rounding up."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.conv = _initialised(nn.Conv2d(inputs, outputs, 2), 6 * inputs)

    def forward(self, x: Tensor) -> Tensor:
        assert self.conv.bias is not None
        _, height, width, frames = x.shape
        x = nn.functional.pad(x, (0, 0, 0, 1, 0, 1))
        # A 2 x 2 convolution over (h, w) is a 2 x 2 one over (h, w * frames) with that dilation.
        x = nn.functional.conv2d(x.flatten(2)[None], self.conv.weight, dilation=(1, frames))
        x = x.view(-1, height, width, frames).permute(0, 3, 1, 2)
        x = nn.functional.max_pool2d(x, 2, ceil_mode=True).permute(0, 2, 3, 1)
        return nn.functional.leaky_relu(x + self.conv.bias[:, None, None, None], SLOPE)


class Cascade(ZooModel):
    """One upsampling and one downsampling branch per input, joined at the LSTM."""

    strategies = {
        "upsampling": ("upsampling",),
        "frozen_encoder": ("upsampling", "lstm", "mlp", "head"),
        "head": ("mlp", "head"),
    }
    sequence_frames = 64
    batch_size = 4
    block_frames = 64
    finetune_steps = 250

    def map_shape(self, modality: str) -> tuple[int, int]:
        """Height and width of one frame from the frontend."""
        spec = self.spec.inputs[modality]
        return samples(self.hparams["window_ms"], spec.rate_hz), spec.channels

    def build(self) -> None:
        if self.hparams["output_filter"] not in OUTPUT_FILTERS:
            raise unknown("output_filter", self.hparams["output_filter"], OUTPUT_FILTERS)
        up, hidden = self.hparams["upsampling"], self.hparams["hidden_size"]
        self.upsampling = nn.ModuleDict({name: Upsampling() for name in self.spec.inputs if up})
        self.downsampling = nn.ModuleDict()
        features = 0
        for name in self.spec.inputs:
            shape = self.map_shape(name)
            self.scalers[name] = Scaler([1, shape[1]], center=False, floor=0.25)
            stages = [DownStage(a, b) for a, b in pairwise(DOWN_CHANNELS)]
            self.downsampling[name] = nn.Sequential(*stages)
            height, width = (-(-size * (8 if up else 1) // 2 ** len(stages)) for size in shape)
            features += DOWN_CHANNELS[-1] * height * width
        self.lstm = nn.LSTM(features, hidden, batch_first=True)
        self.mlp = nn.Sequential(nn.Linear(hidden, hidden), nn.LeakyReLU(SLOPE))
        self.head = Head(hidden, self.spec.outputs)

    def frontend(self, modality: str, rate_hz: float) -> Stage:
        envelope = self.spec.inputs[modality].envelope
        smooth = [] if envelope else [low_pass(rate_hz, ENVELOPE_HZ)]
        windows = Windows(self.map_shape(modality)[0], samples(self.hparams["hop_ms"], rate_hz))
        return Chain(rectified(rate_hz, envelope), *smooth, windows, Spectrum())

    def encode(self, modality: str, x: Tensor) -> Tensor:
        """`(frames, height, width)` to `(frames, features)`."""
        if modality == "emg" and self.hparams["log_spectrum"]:
            x = torch.log(x + LOG_FLOOR) + 2
        x = x.permute(1, 2, 0)[None]
        if modality in self.upsampling:
            x = self.upsampling[modality](x)
        return self.downsampling[modality](x).flatten(0, 2).T

    def forward(self, features: Tensors, state: Any = None) -> tuple[Tensors, Any]:
        """The state is the LSTM's input gates for the frames that the next windows still cover.

        Overlapping windows share their frames: each is encoded, and multiplied into the LSTM's
        input weights, once. Before the first frame, the window is filled with that frame.
        """
        batch, time = next(iter(features.values())).shape[:2]
        context = self.hparams["context_frames"]
        encoded = [self.encode(name, features[name].flatten(0, 1)) for name in self.spec.inputs]
        w_input, w_hidden, b_input, b_hidden = self.lstm.all_weights[0]
        gates = nn.functional.linear(torch.cat(encoded, 1), w_input, b_input + b_hidden)
        gates = gates.view(batch, time, -1)
        history = gates[:, :1].expand(-1, context - 1, -1) if state is None else state
        gates = torch.cat([history, gates], 1)
        hidden = cell = gates.new_zeros(batch, time, self.lstm.hidden_size)
        for step in range(context):
            total = gates[:, step : step + time] + nn.functional.linear(hidden, w_hidden)
            enter, forget, candidate, leave = total.chunk(4, -1)
            cell = forget.sigmoid() * cell + enter.sigmoid() * candidate.tanh()
            hidden = leave.sigmoid() * cell.tanh()
        return self.head(self.mlp(hidden)), gates[:, time:]

    def smoother(self, rate_hz: float) -> Stage:
        causal = self.hparams["output_filter"] == "causal"
        return low_pass(rate_hz, OUTPUT_HZ, order=2) if causal else Chain()

    def stream(self, *args: Any, **options: Any) -> Stream:
        if self.hparams["output_filter"] == "zero_phase":
            raise ValueError("output_filter='zero_phase' looks ahead, so it cannot stream")
        return super().stream(*args, **options)

    def predict(self, recording: Recording, **options: Any) -> Recording:
        result = super().predict(recording, **options)
        if self.hparams["output_filter"] == "zero_phase" and (angles := result.angles):
            sos = low_pass(angles.rate, OUTPUT_HZ, order=2).sos
            smooth = dsp.sosfiltfilt(sos, angles.data, axis=0, padlen=min(9, len(angles) - 1))
            result.angles = replace(angles, data=smooth.astype(angles.data.dtype))
        return result
