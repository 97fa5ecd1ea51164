# Jameyan's regularisation study as a wandb sweep over every combination. From the project's root:
#   wandb sweep examples/papers/jameyan_sweep.yaml
#   wandb agent SWEEP_ID
program: examples/papers/jameyan_regularisation.py
project: myozoo
method: grid
metric:
  name: r
  goal: maximize
parameters:
  l1:
    values: [0, 0.0005, 0.005, 0.05, 0.5]
  l2:
    values: [0, 0.0005, 0.005, 0.05, 0.5]
  dropout:
    values: [0, 0.2, 0.4, 0.6, 0.8]
command: ["${env}", "${interpreter}", "${program}", "--logger=wandb", "${args}"]
