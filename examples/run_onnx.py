"""Run an exported sEMG model with onnxruntime and NumPy alone, as a controller would.

    myozoo export my-model -o model.onnx
    python examples/run_onnx.py model.onnx signal.npy

signal.npy holds (time, channels) samples at the rate that the export printed.
"""

import json
import sys

import numpy as np
import onnxruntime

if len(sys.argv) != 3:
    sys.exit(__doc__)

session = onnxruntime.InferenceSession(sys.argv[1])
about = json.loads(session.get_modelmeta().custom_metadata_map["myozoo"])
target, output = next(iter(about["outputs"].items()))
signal = np.load(sys.argv[2]).astype(np.float32)

state = np.zeros(about["state_size"])
size = max(1, round(0.02 * about["inputs"]["emg"]["rate_hz"]))  # any length will do
for start in range(0, len(signal), size):
    values, times, valid, state = session.run(
        [target, "time", "valid", "next_state"],
        {"emg": signal[start : start + size], "state": state},
    )
    if not valid:
        print(f"NaN near sample {start}: starting afresh", file=sys.stderr)
        state = np.zeros(about["state_size"])
    for time, value in zip(times, values, strict=True):
        shown = output["names"][value] if target == "gesture" else " ".join(map(str, value))
        print(f"{time:.3f} {shown}")
