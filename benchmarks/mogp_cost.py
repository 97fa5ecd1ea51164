"""Time and peak memory to fit `imogp` and `gmogp` to 2,400 samples x 7 outputs. Linux or macOS."""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

from memory import peak_bytes


def fit(name, arguments):
    """In a process of its own, so that the peak is this model's."""
    import zoo
    from datamodules.simulation.amode import SimulatedAmodeDataModule

    data = SimulatedAmodeDataModule()
    train, model = data.splits.train, zoo.create(name, **arguments)
    finetune, start = zoo.finetune, time.process_time()
    model = finetune(model, train, validate=False, verbose=False)
    seconds = time.process_time() - start
    peak = peak_bytes()
    samples, outputs = model.process["weights"].shape
    scores = zoo.evaluate(model, data).scores
    print(
        f"{name}: {samples} x {outputs} in {seconds:.1f} CPU-seconds, whole process at most "
        f"{peak / 1e9:.2f} GB; simulated accuracy "
        f"{scores['gesture']['accuracy']:.3f}, wrist R\u00b2 {scores['wrist']['r2']:.3f}",
        flush=True,
    )
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="tune the kernel on every sample")
    arguments = {"tuning_samples": None} if parser.parse_args().all else {}
    seconds = []
    for name in ("imogp", "gmogp"):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds.append(pool.submit(fit, name, arguments).result())
    print(f"gmogp takes {seconds[1] / seconds[0]:.2f} times as long as imogp")


if __name__ == "__main__":
    main()
