"""One file, by its content, to a Reading."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from datamodules.gaps import bridge
from datamodules.readers import amode, devices, mocap, streams
from datamodules.readers.arrays import NPZ, array_format, load_arrays
from datamodules.readers.assemble import Assembler
from datamodules.readers.limits import ReadError, check_file
from datamodules.readers.options import ReadOptions
from datamodules.readers.reading import Reading
from datamodules.readers.saved import is_saved, read_saved
from datamodules.readers.table import Table
from datamodules.readers.text import HEAD_LINES, text_table
from datamodules.readers.textfile import open_text
from datamodules.readers.variables import variables_table
from datamodules.readers.video import VIDEO_SUFFIXES, read_video
from datamodules.recording import Recording

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".asc", ".mat", ".npz", ".npy", ".h5", ".hdf5"),
    *(".edf", ".bdf", ".c3d", ".xdf", *VIDEO_SUFFIXES),
)
_CHOICES = ("rate", "emg", "angles", "wrist", "unit", "angle_unit")


def read_file(path: Path, options: ReadOptions) -> Reading:
    check_file(path)
    reading = _whole(path, options) or Assembler(path, _table(path, options), options).read()
    if options.fill_gaps:
        bridged = {name: bridge(signal) for name, signal in reading.recording.signals.items()}
        signals: dict[str, Any] = {name: signal for name, (signal, _) in bridged.items()}
        reading.recording, reading.cut_at_gaps = replace(reading.recording, **signals), True
        if count := sum(count for _, count in bridged.values()):
            reading.notes.append(f"held the last value over {count} short gaps")
    return reading


def _whole(path: Path, options: ReadOptions) -> Reading | None:
    """The formats that leave no columns to choose."""
    if path.suffix.lower() in VIDEO_SUFFIXES:
        return Reading(path, "video", Recording(bmode=read_video(path, options.rate)))
    if array_format(path) != NPZ:
        return None
    if is_saved(path):
        given = [name.replace("_", "-") for name in _CHOICES if getattr(options, name) is not None]
        notes = [f"a saved recording describes itself, so --{name} is unused" for name in given]
        return Reading(path, "myozoo recording", read_saved(path), notes=notes)
    if amode.is_wulpus(path):
        return Reading(path, "WULPUS", Recording(amode=amode.read_wulpus(path, options.rate)))
    return None


def _table(path: Path, options: ReadOptions) -> Table:
    if kind := array_format(path):
        table = variables_table(path, kind, load_arrays(path), options)
    elif streams.is_edf(path):
        table = streams.edf_table(path)
    elif streams.is_xdf(path):
        table = streams.xdf_table(path)
    elif mocap.is_c3d(path):
        table = mocap.c3d_table(path)
    else:
        table = _text(path, options)
    table.columns = [column for column in table.columns if len(column.values)]
    if not table.columns and not any(x.ndim > 1 for x in table.other.values()):
        raise ReadError(f"{path} holds no signals")
    return table


def _text(path: Path, options: ReadOptions) -> Table:
    file = open_text(path, options.encoding)
    head = file.head(HEAD_LINES)
    if mocap.is_nexus(head):
        return mocap.nexus_table(file)
    if devices.is_emgworks(head):
        return devices.emgworks_table(file, head)
    if devices.is_discover(head):
        return devices.discover_table(file, head)
    layout = (options.delimiter, options.decimal, options.skip_rows, options.transpose)
    table = text_table(file, *layout)
    return devices.name_openbci(table, head) if devices.is_openbci(head) else table
