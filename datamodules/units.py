"""Conversion between the units that devices report."""

import math

_UNITS = {
    **dict.fromkeys(("v", "volt", "volts"), ("voltage", 1.0)),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), ("voltage", 1e-3)),
    **dict.fromkeys(("uv", "\u03bcv", "microvolt", "microvolts"), ("voltage", 1e-6)),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), ("voltage", 1e-9)),
    **dict.fromkeys(("rad", "radian", "radians"), ("angle", 1.0)),
    **dict.fromkeys(("deg", "\u00b0", "degree", "degrees"), ("angle", math.pi / 180)),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), ("time", 1.0)),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), ("time", 1e-3)),
    **dict.fromkeys(("us", "\u03bcs", "micros", "microseconds"), ("time", 1e-6)),
    **dict.fromkeys(("ns", "nanoseconds"), ("time", 1e-9)),
}
# Units of other sensors, which tell that a column is neither sEMG nor an angle.
_OTHER = {"g", "m/s^2", "m/s2", "m/s\u00b2", "deg/s", "\u00b0/s", "rad/s", "dps", "ut", "\u03bct"}
_OTHER |= {"n", "nm", "n.m", "nmm", "n.mm", "kg", "mm", "cm", "m", "hz", "\u00b0c", "ohm", "kohm"}
_UNSCALED = {"counts", "a.u.", "au", "adc", "lsb", "%", "%mvc"}


def quantity(unit: str | None) -> str | None:
    """What a unit measures: `voltage`, `angle`, `time`, `other`, or None if that is unknown."""
    key = (unit or "").casefold()
    return _UNITS[key][0] if key in _UNITS else "other" if key in _OTHER else None


def is_unit(text: str) -> bool:
    return quantity(text) is not None or text.casefold() in _UNSCALED


def unit_factor(found: str | None, wanted: str | None) -> float | None:
    """What to multiply by to go from one unit to another; None if they cannot be converted.

    A unit that is not stated is taken to be the other one.
    """
    if not found or not wanted or found.casefold() == wanted.casefold():
        return 1.0
    source, target = _UNITS.get(found.casefold()), _UNITS.get(wanted.casefold())
    if source is None or target is None or source[0] != target[0]:
        return None
    return source[1] / target[1]
