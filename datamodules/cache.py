"""Arrays that are slow to compute, kept in the user's cache folder."""

import hashlib
import os
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import platformdirs


def cache_root() -> Path:
    """The folder is safe to delete at any time."""
    root = os.environ.get("MYOZOO_CACHE") or platformdirs.user_cache_dir("myozoo")
    return Path(root).expanduser() / "features"


def cached(key: object, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """The stored array for `repr(key)`. One that is missing or fails its checksum is computed."""
    path = cache_root() / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.npz"
    with suppress(OSError, ValueError, EOFError, KeyError, BadZipFile), path.open("rb") as file:
        return np.load(file)["values"]
    values = compute()
    partial = path.with_name(f"partial-{uuid.uuid4().hex}.npz")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(partial, values=values)
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        warnings.warn(
            f"features are not cached in {path.parent} ({error.strerror}): "
            "set MYOZOO_CACHE to a folder that can be written",
            stacklevel=2,
        )
    return values
