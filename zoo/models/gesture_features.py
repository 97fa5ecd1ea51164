"""From band covariances to the features of `fewshot_gesture`.

The functions take `xp`, which is `numpy` or `torch`, and arrays by name. Training, export and the
streaming path thus run the same lines, which are matrix products and elementwise operations only.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

Array = Any
Arrays = Mapping[str, Array]

# The logarithm levels off at eigenvalues below 2 ** -SQUARINGS of the trace.
SQUARINGS = 9
# Added to each channel's power, as a share of the typical one: it bounds a flat channel's gain.
FLOOR_SHARE = 3e-3
_VIEWS = 5


@cache
def ring_tables(channels: int, bands: int) -> dict[str, np.ndarray]:
    """Constant matrices that gather a ring's channels, pairs and neighbours."""
    eye, pairs = np.eye(channels), np.transpose(np.triu_indices(channels, 1))
    first, second = np.concatenate([np.diag_indices(channels), pairs.T], axis=1)
    same, count = first == second, len(first)
    # `pair[i, j]` picks that entry from a vector of pairs, whose norm is the matrix's own.
    pair = np.zeros((channels, channels, count))
    pair[first, second, range(count)] = pair[second, first, range(count)] = 1
    own = np.arange(channels)

    def around(rows: int, columns: int) -> np.ndarray:
        ahead, behind = (
            pair[(own + s * rows) % channels, (own + s * columns) % channels] for s in (1, -1)
        )
        return ahead + behind

    level = np.broadcast_to(same / channels, (channels, count))
    views = np.stack([around(0, 0) / 2, around(1, 1), around(0, 1), around(0, 2), level / 2], 1)
    # Powers are relative to the level over all bands, which the last view alone holds.
    relative = np.einsum("v,c,p->cvp", [1, 2, 0, 0, 0], np.ones(channels), same / channels / bands)
    tables = {
        "eye": eye,
        "diagonal": eye.reshape(-1, 1),
        "upper": pair.reshape(-1, count) * np.where(same, 1, math.sqrt(0.5)),
        "same": same,
        "views": (
            np.einsum("ab,cvp->apcbv", np.eye(bands), views)
            - relative.transpose(2, 0, 1)[:, :, None]
        ).reshape(bands * count, -1),
        "partners": (pair.sum(1) * ~same).T,
        "sums": (eye[first] + eye[second]),
        "differences": (eye[first] - eye[second]),
        "places": np.stack([np.cos(2 * np.pi * (first - second) / channels), same], 1),
    }
    return {name: np.ascontiguousarray(x, np.float32) for name, x in tables.items()}


def noise_floor(covariances: Tensor) -> Tensor:
    """A small multiple of the identity per band, in whatever unit the signal has."""
    powers = covariances.diagonal(dim1=-2, dim2=-1).double()
    if not powers.any():
        raise ValueError("the signal is flat in every channel: check the sensor's connection")
    live = torch.where(powers > 1e-12 * powers.mean(), powers, torch.nan)
    typical = live.log().nanmean(0).nanmedian(-1).values.exp().nan_to_num(powers.mean().item())
    return FLOOR_SHARE * typical[:, None, None] * torch.eye(powers.shape[-1]).to(powers)


def fit_whitening(covariances: Tensor) -> dict[str, Tensor]:
    """The map that takes each band's log-Euclidean mean to the identity, and the floor after it.

    It absorbs the unit, each electrode's gain, and what all gestures have in common.
    """
    floor = noise_floor(covariances)
    logs = spectral(covariances[:: max(1, len(covariances) // 100)] + floor, safe_log)
    whitening = spectral(logs.mean(0), lambda values: torch.exp(-values / 2))
    return {"whitening": whitening.float(), "floor": (whitening @ floor @ whitening).float()}


def spectral(matrices: Tensor, function: Any) -> Tensor:
    """A function of symmetric matrices, applied to their eigenvalues."""
    values, vectors = torch.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.mT


def safe_log(values: Tensor) -> Tensor:
    """Of rising eigenvalues, of which rounding may have made the smallest negative."""
    return values.maximum(1e-9 * values[..., -1:]).log()


def tangent(xp: Any, covariances: Array, w: Arrays) -> Array:
    """`(windows, bands, channels, channels)` to whitened logarithms `(windows, bands, pairs)`.

    For 0 < x <= 1, the sum of (1 - x) ** 2 ** k over k is -log2(x), up to a constant and a small
    bend near 1. So repeated squaring does the work of an eigendecomposition at a tenth of its cost.
    """
    windows, bands, channels = covariances.shape[:3]
    whitened = w["whitening"] @ covariances @ w["transposed"] + w["floor"]
    trace = whitened.reshape(-1, channels * channels) @ w["diagonal"]
    power = w["eye"] - whitened / trace.reshape(windows, bands, 1, 1)
    total = power / 2
    for _ in range(SQUARINGS):
        power = power @ power
        total += power
    upper = total.reshape(-1, channels * channels) @ w["upper"]
    return (xp.log(trace) * w["same"] - math.log(2) * upper).reshape(windows, bands, -1)


def encode(xp: Any, logs: Array, w: Arrays) -> Array:
    """`tangent`'s output to `(windows, features)`: itself, then what the encoder adds."""
    windows, bands, pairs = logs.shape
    channels = len(w["eye"])
    parts = [logs.reshape(windows, -1)]
    if "output.weight" in w:
        views = (logs.reshape(windows, -1) @ w["views"]).reshape(windows * channels, -1)
        coupling = xp.sqrt((logs * logs).reshape(-1, pairs) @ w["partners"] + 1e-3)
        coupling = coupling.reshape(windows, bands, channels).swapaxes(1, 2).reshape(-1, bands)
        hidden = xp.concatenate([views, coupling], 1) @ w["input.weight"].T + w["input.bias"]
        parts.append((hidden.clip(0) @ w["output.weight"].T).reshape(windows, -1))
    if "edge2.weight" in w:
        z = logs.swapaxes(1, 2)
        level = z[:, :channels].mean((1, 2))[:, None, None]
        d = z[:, :channels] - level
        t = xp.concatenate(
            [
                z - level * w["same"][:, None],
                w["sums"] @ d,
                abs(w["differences"] @ d),
                level * 0.5 + 0 * z[..., :1],
                w["places"] + 0 * level,
            ],
            2,
        )
        h = (t @ w["edge1.weight"].T + w["edge1.bias"]).clip(0)
        parts[0] = (z + h @ w["edge2.weight"].T).reshape(windows, -1)
    return xp.concatenate(parts, 1)


class RingEncoder(nn.Module):
    """The weights of `encode`: one small network that every electrode shares.

    It sees an electrode's power, its neighbours', and its coupling to them, alike in both
    directions. So it suits any ring, however that is turned or mirrored.
    """

    def __init__(self, bands: int, hidden: int, features: int, edge: int = 0) -> None:
        super().__init__()
        if features:
            self.input = nn.Linear((_VIEWS + 1) * bands, hidden)
            self.output = nn.Linear(hidden, features, bias=False)
            self.output.weight.data *= 0.3
        if edge:
            self.edge1 = nn.Linear(3 * bands + 3, edge)
            self.edge2 = nn.Linear(edge, bands, bias=False)
            self.edge2.weight.data *= 0
