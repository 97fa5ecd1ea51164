from cases import Case
from datamodules.simulation.fusion import SimulatedFusionDataModule


def fusion_wearer(seed):
    """Two short trials to train on, and one to test."""
    data = SimulatedFusionDataModule(seed, sets=1, seconds=0.7)
    del data.splits.train[2:], data.splits.test[1:]
    return data


CASES = {"cascade_us": Case(fusion_wearer), "cascade_fusion": Case(fusion_wearer)}
