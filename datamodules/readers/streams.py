"""Containers of several signals, each with its own rate: EDF, BDF and XDF."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from datamodules.imports import require
from datamodules.readers.limits import ReadError, check_channels, parsing
from datamodules.readers.table import Column, Table

_EDF, _BDF, _XDF = b"0       ", b"\xffBIOSEMI", b"XDF:"


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def is_edf(path: Path) -> bool:
    head = _magic(path)
    dated = head.startswith(_EDF) and head[170:174:3] == b".." and b"\n" not in head
    return dated or head.startswith(_BDF) or path.suffix.lower() in (".edf", ".bdf")


def is_xdf(path: Path) -> bool:
    return _magic(path).startswith(_XDF) or path.suffix.lower() == ".xdf"


def edf_table(path: Path) -> Table:
    edfio = require("edfio", "edf")
    kind = "BDF" if _magic(path).startswith(_BDF) else "EDF"
    read = edfio.read_bdf if kind == "BDF" else edfio.read_edf
    with parsing(path, f"an {kind} file"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        content = read(path, header_encoding="latin-1")
        check_channels(path, len(content.signals))
        if content.reserved.endswith("+D") and not content.is_continuous:
            raise ReadError(f"{path} is {kind}+D, with pauses: export each part as its own file")
        columns = [
            Column(
                signal.label or None,
                signal.data.astype(np.float32),
                signal.physical_dimension or None,
                signal.sampling_frequency,
                position=number,
                device=signal.transducer_type,
            )
            for number, signal in enumerate(content.signals, 1)
        ]
        if content.annotations:
            columns.append(_annotations(content.annotations))
    return Table(kind, columns, notes=list(dict.fromkeys(str(w.message) for w in caught)))


def _annotations(annotations: Any) -> Column:
    """One that has a duration ends in an empty label; any other lasts until the next."""
    changes = {a.onset + a.duration: "" for a in annotations if a.duration}
    changes = {round(time, 6): text for time, text in changes.items()}
    changes |= {round(a.onset, 6): a.text for a in annotations}
    times = sorted(changes)
    texts = np.array([changes[time] for time in times])
    return Column("annotations", texts, timestamps=np.array(times), events=True)


def xdf_table(path: Path) -> Table:
    """Streams on one clock, by their timestamps: nominal rates would let them drift apart."""
    pyxdf = require("pyxdf", "xdf")
    notes: list[str] = []
    handler, log = logging.Handler(logging.ERROR), logging.getLogger("pyxdf")
    handler.emit = lambda record: notes.append(record.getMessage())  # type: ignore[method-assign]
    log.addHandler(handler)
    try:
        with parsing(path, "an XDF file"):
            streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
            streams = [stream for stream in streams if len(stream["time_stamps"])]
            sampled = [s for s in streams if float(_text(s["info"], "nominal_srate") or 0)]
            origin = min((stream["time_stamps"][0] for stream in sampled or streams), default=0)
            columns = [c for stream in streams for c in _stream_columns(stream, origin)]
    finally:
        log.removeHandler(handler)
    check_channels(path, len(columns))
    return Table("XDF", columns, notes=[f"the file is damaged in part: {n}" for n in notes[:1]])


def _text(node: Any, key: str) -> Any:
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _stream_columns(stream: dict[str, Any], origin: float) -> list[Column]:
    info, data = stream["info"], np.asarray(stream["time_series"])
    described = (_text(_text(info, "desc"), "channels") or {}).get("channel", [])
    described = described if len(described) == data.shape[1] else [None] * data.shape[1]
    name, times = _text(info, "name") or "stream", stream["time_stamps"] - origin
    irregular = not float(_text(info, "nominal_srate") or 0)
    return [
        Column(
            _text(channel, "label") or (name if data.shape[1] == 1 else None),
            data[:, i],
            _text(channel, "unit"),
            group=name,
            position=i + 1,
            device=_text(channel, "type") or _text(info, "type") or "",
            array=data,
            timestamps=times,
            events=irregular and data.shape[1] == 1,
        )
        for i, channel in enumerate(described)
    ]
