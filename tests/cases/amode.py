from cases import Case
from datamodules.simulation.amode import SimulatedAmodeDataModule


def fingers(seed):
    return SimulatedAmodeDataModule(seed, "yang2018", sessions=2, seconds=1)


def rotating(seed):
    return SimulatedAmodeDataModule(seed, seconds=3)


CASES = {
    "amode_lda": Case(fingers),
    "amode_svm": Case(fingers),
    "sda": Case(rotating, {"thresholds": "even"}),
    "imogp": Case(rotating),
    "gmogp": Case(rotating),
    "mtcnn": Case(rotating),
}
