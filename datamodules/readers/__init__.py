"""Files as people have them, to Recordings. Nothing here imports torch."""

from pathlib import Path

from datamodules.readers.saved import read_saved
from datamodules.recording import Recording


def read_recording(path: str | Path) -> Recording:
    return read_saved(Path(path))
