"""Resident memory while an hour of signal is decoded at full speed, faults included. Linux only.

    python benchmarks/stream_memory.py [NAME ...]

Seeded noise goes through the live decoder in chunks of 250 ms, with a NaN in every tenth minute.
"""

import argparse
import mmap
from pathlib import Path

import numpy as np

import zoo
from datamodules import Signal
from zoo.live import Chunk, LiveDecoder

CHUNK_S = 0.25
NAMES = ["fewshot_gesture.3dc", "fewshot_pose.db1"]


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def measure(name: str) -> str:
    model, rng = zoo.load(name), np.random.default_rng(0)
    inputs = {
        each: Signal(100 * rng.random((round(CHUNK_S * s.rate_hz), *s.shape)), s.rate_hz)
        for each, s in model.spec.inputs.items()
    }
    decoder, per_minute = LiveDecoder(model, inputs), round(60 / CHUNK_S)
    memory, decisions = [], 0
    for n in range(60 * per_minute):
        gain = np.nan if n % (10 * per_minute) == per_minute else rng.uniform(0.1, 1)
        chunks = {
            each: Chunk(gain * s.data, s.times + n * s.duration) for each, s in inputs.items()
        }
        decisions += len(decoder.push(chunks, now=(n + 1) * CHUNK_S))
        if (n + 1) % per_minute == 0:
            memory.append(resident_mb())
    sizes = " | ".join(f"{memory[minute - 1]:.1f} MB" for minute in (5, 30, 60))
    return f"| `{name}` | {decisions:,} | {sizes} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=NAMES, metavar="NAME")
    print("| Checkpoint | Decisions | At 5 min | At 30 min | At 60 min |")
    print("|---|" + "--:|" * 4)
    for name in parser.parse_args().names:
        print(measure(name), flush=True)
