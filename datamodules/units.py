"""Conversion between the units that devices report."""

import math

_UNITS = {
    **dict.fromkeys(("v", "volt", "volts"), ("voltage", 1.0)),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), ("voltage", 1e-3)),
    **dict.fromkeys(("uv", "\u03bcv", "microvolt", "microvolts"), ("voltage", 1e-6)),
    **dict.fromkeys(("rad", "radian", "radians"), ("angle", 1.0)),
    **dict.fromkeys(("deg", "\u00b0", "degree", "degrees"), ("angle", math.pi / 180)),
}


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
