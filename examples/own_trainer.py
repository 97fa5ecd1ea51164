"""Chen's transfer by freezing, under your own Lightning Trainer and logger."""

import lightning
from lightning.pytorch.loggers import CSVLogger

import zoo
from datamodules import SimulatedEmgDataModule

# For a real person: NinaproDataModule(people=[3], train_repetitions=[1, 2])
data = SimulatedEmgDataModule(seed=0, movements=4)

model = zoo.freeze(zoo.load("cascade_emg.db1"), train="upsampling")
lightning.Trainer(max_steps=30, logger=CSVLogger("runs"), log_every_n_steps=5).fit(model, data)
print("After, simulated:", zoo.evaluate(model, data).headline)
