"""The memory of this process, on Linux or macOS."""

import resource
import sys


def peak_bytes() -> int:
    """macOS counts in bytes, and Linux in KiB."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
