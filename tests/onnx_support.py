"""Running exported files as a user would."""

import json

import numpy as np
import onnxruntime


def onnx_session(model):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(model, options)


def run_file(path, chunks):
    """Every output by name, joined over the chunks, and the state at the end."""
    session = onnx_session(path)
    about = json.loads(session.get_modelmeta().custom_metadata_map["myozoo"])
    names = [output.name for output in session.get_outputs()]
    state, results = np.zeros(about["state_size"]), []
    for chunk in chunks:
        feed = {name: np.asarray(x, np.float32) for name, x in chunk.items()}
        results.append(dict(zip(names, session.run(None, feed | {"state": state}), strict=True)))
        state = results[-1].pop("next_state")
    return {n: np.concatenate([np.atleast_1d(r[n]) for r in results]) for n in results[0]}, state
