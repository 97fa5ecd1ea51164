"""Chen's system written the obvious way: what the fast paths are tested and timed against."""

import numpy as np
import torch
from scipy import signal as dsp
from torch import nn


def corrcoef_blocks(before, after, side=16):
    r = np.empty((len(after) // side, after.shape[1] // side))
    for i, j in np.ndindex(r.shape):
        a, b = (x[i * side : (i + 1) * side, j * side : (j + 1) * side] for x in (before, after))
        with np.errstate(invalid="ignore"):
            r[i, j] = np.corrcoef(a.ravel(), b.ravel())[0, 1]
        if np.isnan(r[i, j]):
            r[i, j] = a.std() == b.std() == 0
    return r


def numpy_blocks(frames, side=16):
    """The same for successive frames without flat blocks, in whole-array operations."""
    x = frames.reshape(len(frames), frames.shape[1] // side, side, -1, side).astype(np.float32)
    x = x - x.mean((2, 4), keepdims=True)
    power = (x * x).sum((2, 4))
    return (x[1:] * x[:-1]).sum((2, 4)) / np.sqrt(power[1:] * power[:-1])


class PlainCascade(nn.Module):
    """`nn.Sequential` branches on whole windows. It shares the model's parameters."""

    def __init__(self, model):
        super().__init__()
        self.lstm, self.top = model.lstm, nn.Sequential(model.mlp, model.head["angles"])
        self.context, self.branches = model.hparams["context_frames"], nn.ModuleDict()
        for name, stages in model.downsampling.items():
            layers = []
            if name in model.upsampling:
                a, b, c = model.upsampling[name].layers
                layers += [a, nn.LeakyReLU(0.1), b, nn.LeakyReLU(0.1), c]
            for stage in stages:
                layers += [nn.ZeroPad2d((0, stage.conv.kernel_size[0] - 1) * 2), stage.conv]
                layers += [nn.MaxPool2d(2, ceil_mode=True), nn.LeakyReLU(0.1)]
            self.branches[name] = nn.Sequential(*layers, nn.Flatten())

    def forward(self, windows):
        """`(windows, context, h, w)` by input to `(windows, joints)`."""
        encoded = [branch(windows[n].flatten(0, 1)[:, None]) for n, branch in self.branches.items()]
        return self.top(self.lstm(torch.cat(encoded, 1).unflatten(0, (-1, self.context)))[0][:, -1])

    def on_sequences(self, features):
        """Like the model's `forward`: a window per frame, the first ones filled with frame 0."""
        batch, time = next(iter(features.values())).shape[:2]
        index = (torch.arange(time)[:, None] + torch.arange(1 - self.context, 1)).clamp(min=0)
        windows = {name: x[:, index].flatten(0, 1) for name, x in features.items()}
        return self(windows).unflatten(0, (batch, time))


class PlainStream:
    """Recomputes each decision from its window of five 560 x 560 frames and the sEMG envelope.

    It takes each frame with the 16 samples of 960 Hz sEMG that start at the frame's time, which
    the next decision is the first to use. Only the filters keep state; the output has none.
    """

    def __init__(self, model):
        self.model, self.network = model, PlainCascade(model)
        self.filters = [
            dsp.butter(4, [20, 450], "bandpass", fs=960, output="sos"),
            dsp.butter(4, 6, fs=960, output="sos"),
        ]
        self.states, self.frames, self.envelope = [None, None], [], np.empty((0, 4))

    @torch.inference_mode()
    def push(self, frame, emg):
        x = emg.astype(float)
        for i, sos in enumerate(self.filters):
            x = np.abs(x) if i else x
            if self.states[i] is None:
                self.states[i] = dsp.sosfilt_zi(sos)[:, :, None] * x[0]
            x, self.states[i] = dsp.sosfilt(sos, x, axis=0, zi=self.states[i])
        self.envelope = np.concatenate([self.envelope, x])[-(96 + 4 * 16) :]
        self.frames = [*self.frames[-4:], frame]
        if len(self.envelope) < 96 + 4 * 16:
            return None
        frames = np.array(self.frames)
        windows = np.array([self.envelope[16 * i : 16 * i + 96] for i in range(4)])
        features = {
            "bmode": numpy_blocks(np.where(frames < 10, 0, frames)),
            "emg": np.abs(np.fft.fft(windows, axis=1)) / 96,
        }
        features = {n: torch.from_numpy(x).float()[None] for n, x in features.items()}
        scaler = self.model.scaler("angles")
        y = scaler.restore(self.network(self.model.normalise(features))[0])
        return y.clamp(*scaler.limits()).numpy()


def paired_streams(model, decisions, seed=0):
    """A stream of the model without its output filter, a plain one, and raw chunks for both."""
    model.hparams["output_filter"] = "none"
    rng = np.random.default_rng(seed)
    tissue = rng.integers(0, 200, (560, 560), np.uint8)
    frames = [tissue + rng.integers(0, 30, tissue.shape, np.uint8) for _ in range(16)]
    chunks = [(frames[i % 16], rng.normal(0, 5e-5, (16, 4))) for i in range(decisions)]
    return model.stream(), PlainStream(model), chunks
