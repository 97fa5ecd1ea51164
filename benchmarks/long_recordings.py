"""Time and peak memory to read and predict 6 and 60 minutes of 16 channels at 2 kHz.

Each case runs in a process of its own. Memory is the peak above what that process held with
PyTorch and the model loaded. The 60-minute CSV takes about 1 GB of the temporary folder.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from memory import peak_bytes

from datamodules import Recording, Signal, read_recording

RATE_HZ, CHANNELS, BLOCK_S = 2000, 16, 10
MINUTES = (6, 60)
ALLOWED_SIGNALS, ALLOWED_MB, ALLOWED_GROWTH = 3, 100, 1.25


def block():
    """Ten seconds, in which the first half of the channels is loud and then the second."""
    loud = np.kron(np.eye(2), np.ones((RATE_HZ * BLOCK_S // 2, CHANNELS // 2)))
    noise = np.random.default_rng(0).normal(size=loud.shape)
    return (noise * (10 + 90 * loud)).round(2).astype(np.float32), loud[:, -1].astype(int)


def write(path, minutes):
    emg, repeats = block()[0], minutes * 60 // BLOCK_S
    if path.suffix == ".npz":
        Recording(Signal(np.tile(emg, (repeats, 1)), RATE_HZ)).save(path)
        return
    rows = [
        f".{i % RATE_HZ * 5:04d}," + ",".join(f"{value:.2f}" for value in row) + "\n"
        for i, row in enumerate(emg.tolist())
    ]
    with path.open("w") as file:
        file.write(",".join(["time", *(f"emg{n + 1}" for n in range(CHANNELS))]) + "\n")
        for second in range(minutes * 60):
            first = second % BLOCK_S * RATE_HZ
            file.write(str(second).join(["", *rows[first : first + RATE_HZ]]))


def measure(path):
    import datamodules.readers.folders  # noqa: F401  (imports are not part of the measurement)
    import zoo

    emg, labels = block()
    calibration = Recording(Signal(emg, RATE_HZ), gesture=Signal(labels, RATE_HZ))
    model = zoo.finetune(zoo.create("td_lda"), calibration, validate=False, verbose=False)
    before_mb, start = peak_bytes() / 1e6, time.process_time()
    recording = read_recording(path)
    read_s = time.process_time() - start
    gesture = model.predict(recording).gesture
    predict_s, extra_mb = time.process_time() - start - read_s, peak_bytes() / 1e6 - before_mb
    assert recording.emg.rate == RATE_HZ
    np.testing.assert_array_equal(recording.emg.data[-len(emg) :], emg)
    assert np.mean(gesture.data == (gesture.times % BLOCK_S >= BLOCK_S / 2)) > 0.9
    print(json.dumps([read_s, predict_s, extra_mb, recording.emg.data.nbytes / 1e6]))


def child(*arguments):
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def main():
    print("format  minutes  read s  predict s  signal MB  peak MB  peak / signal")
    for suffix in (".csv", ".npz"):
        seconds = []
        for minutes in MINUTES:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / f"long{suffix}"
                child(path, minutes)
                read_s, predict_s, extra_mb, signal_mb = json.loads(child(path))
            print(
                f"{suffix:6} {minutes:8} {read_s:7.1f} {predict_s:10.1f} {signal_mb:10.0f} "
                f"{extra_mb:8.0f} {extra_mb / signal_mb:14.2f}",
                flush=True,
            )
            assert extra_mb <= ALLOWED_SIGNALS * signal_mb + ALLOWED_MB
            seconds.append(read_s + predict_s)
        growth, longer = seconds[1] / seconds[0], MINUTES[1] / MINUTES[0]
        print(f"{longer:g} times the length takes {growth:.1f} times the CPU time")
        assert growth <= ALLOWED_GROWTH * longer


if __name__ == "__main__":
    if len(sys.argv) == 3:
        write(Path(sys.argv[1]), int(sys.argv[2]))
    elif len(sys.argv) == 2:
        measure(sys.argv[1])
    else:
        main()
