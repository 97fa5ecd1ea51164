name: regularized_lstm.db1
description: Angles are in uncalibrated glove counts until it is fine-tuned.
seed_everything: 0
model:
  class_path: zoo.models.regularized_lstm.RegularizedLstm
  init_args:
    log_input: true
    cosine_decay: true
data:
  class_path: datamodules.NinaproDataModule
  init_args:
    people: [1, 2, 7, 8, 10, 12, 13, 15, 16, 18, 19, 21, 22, 27]
    exercises: [1]
    test_repetitions: []
trainer:
  max_steps: 4000
