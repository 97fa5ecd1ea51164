"""A quick model and a signal for it, for the live tests."""

from functools import cache

import numpy as np

import zoo
from datamodules import Recording, Signal

RATE_HZ = 200
GESTURES = ("rest", "fist", "open")
CHANNELS = ("a", "b", "c", "d")
_LOUDNESS = {"rest": [1, 1, 1, 1], "fist": [20, 20, 2, 1], "open": [1, 2, 20, 20]}


def holding(*plan, seed=0):
    """sEMG of (gesture, seconds) pairs, one after another."""
    levels = np.concatenate([[_LOUDNESS[name]] * round(s * RATE_HZ) for name, s in plan])
    noise = np.random.default_rng(seed).normal(size=levels.shape)
    return Signal((levels * noise).astype(np.float32), RATE_HZ, CHANNELS, "uV")


@cache
def gesture_model():
    holds = [Recording(emg=holding((g, 4), seed=n), gesture=g) for n, g in enumerate(GESTURES)]
    return zoo.finetune(zoo.create("td_lda"), holds, validate=False)
