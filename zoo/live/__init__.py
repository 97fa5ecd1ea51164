"""Decoding, recording and replaying live signals."""

from zoo.live.calibration import record
from zoo.live.decoder import Decision, LiveDecoder
from zoo.live.faults import Chunk, Limits
from zoo.live.lsl import LslSource
from zoo.live.playback import replay

__all__ = ["Chunk", "Decision", "Limits", "LiveDecoder", "LslSource", "record", "replay"]
