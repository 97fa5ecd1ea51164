"""A scanner's screen that shows a forearm's speckle image, deformed by its muscles."""

import hashlib
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage

SIDE = 176
SCREEN = (208, 256)
IMAGE_BOX = (48, 24, SIDE, SIDE)
# The screen is captured a little faster than the scanner draws it, so some frames repeat.
SCANNER_SHARE = 0.95
NOISE_GREYS = 1.5
# A contracted muscle is never quite still: this share of its bulge changes from frame to frame.
TREMOR = 0.025
# A tendon's travel moves the shallow tissue early in a bend and the deep tissue late.
_STAGES = np.array([0.15, 0.5, 0.85])


@dataclass
class View:
    """The image at rest `(h, w)`, and how far each drive moves each pixel `(drives, h, w, 2)`."""

    rest: np.ndarray
    fields: np.ndarray


class Anatomy:
    """Where one person's muscles lie under the probe, in an image that spans -1 to 1."""

    def __init__(self, rng: np.random.Generator) -> None:
        flexors = np.array([[-0.55, -0.2], [-0.15, -0.35], [0.2, -0.15], [0.6, -0.3]])
        self.centres = np.vstack([flexors, flexors * [0.8, 0] + [0, 0.55]])
        self.centres += rng.normal(0, 0.06, self.centres.shape) + rng.normal(0, [0.1, 0.06])
        self.radii = rng.uniform(0.15, 0.22, len(self.centres))
        self.slides = rng.normal(0, 0.5, len(flexors))
        self.travel = 0.1 * rng.lognormal(0, 0.25)
        self.tilt, self.brightness = rng.normal(0, 0.12), rng.uniform(70, 110)

    def view(self, rng: np.random.Generator) -> View:
        """With the probe put back slightly shifted and turned, which also renews the speckle."""
        turn = np.exp(1j * (self.tilt + rng.normal(0, 0.04)))
        line = np.linspace(-1, 1, SIDE)
        place = (line + 1j * line[:, None]) * turn + complex(*rng.normal(0, [0.05, 0.02]))
        offsets = place - (self.centres @ [1, 1j])[:, None, None]
        radii = self.radii[:, None, None]

        def around(offset: np.ndarray, radius: np.ndarray) -> np.ndarray:
            return np.exp(-0.5 * (np.abs(offset) / radius) ** 2)

        bulges = offsets / radii * around(offsets, radii)
        direction = np.exp(1j * self.slides)[:, None, None]
        slides = [
            direction * around(offsets[:4] - 0.7j * (stage - 0.5), 0.8 * radii[:4])
            for stage in _STAGES
        ]
        fields = np.concatenate([bulges, *slides]) * self.travel / turn
        scatter = ndimage.gaussian_filter(rng.normal(size=(2, SIDE, SIDE)), (0, 0.8, 1.2))
        speckle = np.hypot(*scatter)
        fascia = np.exp(-(((np.abs(offsets) / radii).min(0) - 1.5) ** 2) / 0.02)
        skin = np.exp(-(((line[:, None] + 0.9) / 0.06) ** 2))
        echo = (1 + 0.7 * fascia + skin) * np.exp(-0.45 * (line[:, None] + 1))
        rest = self.brightness * echo * speckle / speckle.mean()
        return View(rest.astype("f4"), np.stack([fields.real, fields.imag], -1).astype("f4"))


class Screen:
    """A `FrameSource` for fingers' bends `(time, 4)` and muscles' activations `(time, 8)`."""

    def __init__(self, view: View, bend: np.ndarray, activation: np.ndarray, seed: int) -> None:
        travel = [0.5 * np.tanh((bend - stage) / 0.2) for stage in _STAGES]
        tremor = 1 + TREMOR * np.random.default_rng(seed).normal(size=activation.shape)
        self.view, self.drives = view, np.hstack([activation * tremor, *travel]).astype(np.float32)
        self.seed, self.shape = seed, (len(bend), *SCREEN)
        self.fingerprint = hashlib.sha256(
            self.drives.tobytes() + self._image(len(bend) - 1).tobytes()
        ).hexdigest()

    def frames(self, first: int) -> Generator[np.ndarray, None, None]:
        left, top, _, _ = IMAGE_BOX
        for index in range(first, len(self.drives)):
            screen = np.full(SCREEN, 50, np.uint8)
            screen[top : top + 96, 12:24] = np.linspace(255, 0, 96)[:, None]
            screen[6:14, 200 : 200 + index // 60 % 40] = 220  # a clock
            screen[top : top + SIDE, left : left + SIDE] = self._image(index)
            yield screen

    def _image(self, index: int) -> np.ndarray:
        drawn = int(index * SCANNER_SHARE)
        shown = drawn / SCANNER_SHARE
        before, after = self.drives[int(shown)], self.drives[min(int(shown) + 1, index)]
        line = np.linspace(-1, 1, SIDE, dtype=np.float32)
        grid = np.tensordot(before + np.float32(shown % 1) * (after - before), self.view.fields, 1)
        grid[..., 0] += line
        grid[..., 1] += line[:, None]
        image = torch.nn.functional.grid_sample(
            torch.from_numpy(self.view.rest)[None, None],
            torch.from_numpy(grid)[None],
            padding_mode="reflection",
            align_corners=True,
        )[0, 0].numpy()
        noise = np.random.default_rng([self.seed, drawn]).random(image.shape, np.float32) - 0.5
        return (image + 12**0.5 * NOISE_GREYS * noise).clip(0, 255).astype(np.uint8)
