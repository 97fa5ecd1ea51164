"""Features and decision for one 4 x 8192 frame, against plain SciPy with `polyfit` per segment."""

import time

import numpy as np
from scipy import ndimage, signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import zoo
from datamodules.simulation.amode import SimulatedAmodeDataModule
from zoo.frontends.amode import gaussian_sigma

SEGMENT, ROUNDS = 280, 2


def plain_features(frame, gain, sigma, floor):
    echoes = (frame - frame.mean(-1, keepdims=True)) * gain
    envelope = np.abs(signal.hilbert(ndimage.gaussian_filter1d(echoes, sigma, mode="wrap")))
    lines = 20 * np.log10(1 + envelope[:, 20:-20] / floor)
    starts, points = range(0, lines.shape[1] - SEGMENT + 1, SEGMENT), np.arange(SEGMENT)
    return np.ravel([np.polyfit(points, x[i : i + SEGMENT], 1) for x in lines for i in starts])


def main():
    splits = SimulatedAmodeDataModule(setup="yang2018", sessions=2, seconds=2).splits
    model = zoo.finetune(zoo.create("amode_lda", shrinkage=0.1), splits.train, verbose=False)
    gain = 10 ** (np.linspace(0, model.hparams["gain_db"], 8192) / 20)
    settings = (gain, gaussian_sigma(model.probe["carrier"].item()), model.probe["floor"].item())
    lda = make_pipeline(StandardScaler(), LinearDiscriminantAnalysis("lsqr", shrinkage=0.1)).fit(
        [plain_features(frame, *settings) for r in splits.train for frame in r.amode.data],
        [r.gesture for r in splits.train for _ in r.amode.data],
    )
    stream = model.stream()
    ways = {
        "SciPy and polyfit": lambda frame: lda.predict([plain_features(frame, *settings)])[0],
        "myozoo stream.push": lambda frame: stream.push(amode=frame[None]).gesture.data[0],
    }
    frames = np.concatenate([r.amode.data for r in splits.test])
    seconds, decisions = {name: [] for name in ways}, {name: [] for name in ways}
    for name, decide in list(ways.items()) * ROUNDS:
        for frame in frames:
            start = time.process_time()
            decisions[name].append(decide(frame))
            seconds[name].append(time.process_time() - start)
    np.testing.assert_array_equal(*decisions.values())
    plain, ours = (np.median(times) for times in seconds.values())
    for name, times in seconds.items():
        print(f"{name:20} {1000 * np.median(times):.3f} ms of CPU a frame (median)")
    print(f"{plain / ours:.1f} times as fast, with the same {len(frames)} decisions")


if __name__ == "__main__":
    main()
