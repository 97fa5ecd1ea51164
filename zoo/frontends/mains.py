"""Removing mains hum from raw sEMG."""

from collections.abc import Sequence

import numpy as np
from scipy import signal as dsp

from zoo.frontends.emg import EMG_BAND_HZ, band_pass
from zoo.frontends.stages import Chain, Filter, Stage

NOTCH_WIDTH_HZ = 2.0


def comb(rate_hz: float, mains_hz: float) -> Filter:
    """A notch at each harmonic in the sEMG band. Unlike `iircomb`, it works at any rate."""
    top_hz = min(rate_hz / 2 - NOTCH_WIDTH_HZ, EMG_BAND_HZ[1] + mains_hz)
    if not NOTCH_WIDTH_HZ < mains_hz < top_hz:
        raise ValueError(
            f"mains_hz is 50 or 60 and below half the rate of {rate_hz:g} Hz, found {mains_hz:g}"
        )
    harmonics = np.arange(mains_hz, top_hz, mains_hz)
    notches = [dsp.iirnotch(hz, hz / NOTCH_WIDTH_HZ, rate_hz) for hz in harmonics]
    return Filter(np.array([np.concatenate(notch) for notch in notches]))


def cleaning(rate_hz: float, band_hz: Sequence[float] | None, mains_hz: float | None) -> Stage:
    """The band-pass and the comb, or whichever is asked for, as one filter."""
    filters = [band_pass(rate_hz, band_hz)] if band_hz else []
    filters += [comb(rate_hz, mains_hz)] if mains_hz else []
    return Filter(np.vstack([each.sos for each in filters])) if filters else Chain()
