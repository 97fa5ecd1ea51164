"""A synthetic forearm as single-element ultrasound transducers and sEMG electrodes see it.

The tissue is a table of radio-frequency echoes by place around the arm and by depth: speckle and
boundaries, convolved with the pulse. A transducer reads that table along a line which contracting
muscles stretch and which wrist rotation drags sideways.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal as dsp

MM_PER_US = 0.77  # half the speed of sound: an echo travels there and back
PULSE_MHZ, BANDWIDTH = 5.0, 0.56
ATTENUATION_DB_PER_MM = 0.35
CIRCUMFERENCE_MM, LINES = 240.0, 60
TABLE_MHZ, TABLE_MM = 200.0, 75.0
# Flexors, then extensors, of thumb, index, middle, ring and little finger.
MUSCLES = 10


@dataclass(frozen=True)
class Device:
    channels: int
    depth: int
    sampling_mhz: float
    dtype: type[np.signedinteger]
    full_scale: int


class Forearm:
    """One person's anatomy. `strength` scales how much the muscles deform."""

    def __init__(self, rng: np.random.Generator, strength: float = 1.0) -> None:
        self.strength = strength * rng.uniform(0.7, 1.3)
        muscle = np.arange(MUSCLES)
        self.place = np.pi * (muscle // 5) + 0.55 * (muscle % 5) + rng.normal(0, 0.15, MUSCLES)
        self.depth_mm = rng.uniform(8, 32, MUSCLES)
        self.radius_mm = rng.uniform(3, 6, MUSCLES)
        self.twist = rng.uniform(0, 2 * np.pi, 2)
        self.table = self._tissue(rng)

    def _tissue(self, rng: np.random.Generator) -> np.ndarray:
        points_per_mm = TABLE_MHZ / MM_PER_US
        scatterers = rng.standard_normal((LINES, round(TABLE_MM * points_per_mm)), np.float32)
        around = np.linspace(0, 2 * np.pi, LINES, endpoint=False)
        for depth_mm in np.cumsum(rng.uniform(3, 9, 10)) * 0.7:
            course_mm = depth_mm * (1 + 0.15 * np.sin(2 * around + rng.uniform(0, 2 * np.pi)))
            scatterers[range(LINES), (course_mm * points_per_mm).astype(int)] += rng.uniform(20, 50)
        pulse = dsp.gausspulse(np.arange(-120, 121) / TABLE_MHZ, PULSE_MHZ, BANDWIDTH)
        pulse = (pulse / np.linalg.norm(pulse)).astype(np.float32)
        echoes = dsp.oaconvolve(scatterers, pulse[None], "same", axes=1)
        return np.concatenate([echoes, echoes[:1]])  # the ring closes

    def _nearness(self, angle: float | np.ndarray) -> np.ndarray:
        """How much of each muscle lies under a place on the skin, from 0 to 1."""
        return np.exp(3 * (np.cos(np.subtract.outer(angle, self.place)) - 1))

    def echoes(
        self,
        rng: np.random.Generator,
        device: Device,
        activation: np.ndarray,
        rotation: np.ndarray,
        shift_mm: float,
    ) -> np.ndarray:
        """ADC counts `(time, channels, depth)`.

        Args:
            activation: `(time, muscles)`, about 0 to 1.
            rotation: `(time,)`, from -1 at full pronation to 1 at full supination.
            shift_mm: How far the armband sits around the arm from its usual place.
        """
        z = np.arange(device.depth) * MM_PER_US / device.sampling_mhz
        inside = (z - self.depth_mm[:, None]) / self.radius_mm[:, None]
        level = 0.1 * device.full_scale * 10 ** (-ATTENUATION_DB_PER_MM * z / 20)
        drive = np.column_stack([self.strength * activation, rotation, np.ones(len(rotation))])
        drive = drive.astype(np.float32)
        frames = np.empty((len(drive), device.channels, device.depth), device.dtype)
        for channel in range(device.channels):
            turn = channel / device.channels + shift_mm / CIRCUMFERENCE_MM
            angle = 2 * np.pi * turn
            near = self._nearness(angle)[:, None]
            # A contracting muscle thickens, pushing what lies below it deeper, and darkens.
            moved_mm = [
                *-0.5 * near * (1 + np.tanh(inside)),
                0.02 * z * np.sin(angle + self.twist[0]),
                z,
            ]
            nepers = [
                *-0.25 * near * np.exp(-(inside**2)),
                0.45 * np.sin(z / 5 + 2 * angle + self.twist[1]),
                np.log(level),
            ]
            points = (drive @ np.array(moved_mm, np.float32)) * (TABLE_MHZ / MM_PER_US)
            points = points.clip(0, self.table.shape[1] - 1).astype(np.int32)
            line, share = np.divmod((turn * LINES + 0.5 * rotation[:, None]) % LINES, 1)
            points += (line.astype(np.int32) % LINES) * self.table.shape[1]
            share = share.astype(np.float32) * (np.pi / 2)
            rf = np.cos(share) * self.table.take(points)
            rf += np.sin(share) * self.table[1:].take(points)
            rf *= np.exp(drive @ np.array(nepers, np.float32))
            rf += (rng.random(rf.shape, np.float32) - 0.5) * (0.02 * device.full_scale)
            frames[:, channel] = rf.round().clip(-device.full_scale, device.full_scale)
        return frames

    def emg(
        self,
        rng: np.random.Generator,
        activation: np.ndarray,
        rate_hz: float,
        channels: int,
        shift_mm: float,
    ) -> np.ndarray:
        """Microvolts `(time, channels)` for activations at `rate_hz`; deep muscles are faint."""
        angles = 2 * np.pi * (np.arange(channels) / channels + shift_mm / CIRCUMFERENCE_MM)
        pickup = self._nearness(angles) * np.exp(-self.depth_mm / 12)
        spread = np.sqrt(9 + (100 * self.strength * activation) ** 2 @ pickup.T**2)
        band = dsp.butter(2, [20, 300], "band", fs=rate_hz)
        firing = dsp.lfilter(*band, rng.standard_normal(spread.shape), axis=0)
        return (spread * firing).astype(np.float32)
