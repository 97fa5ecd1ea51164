name: fewshot_pose.db1
description: Until it is fine-tuned, it decodes an average wearer, in uncalibrated glove counts.
seed_everything: 0
checkpoint_every: 1000
model:
  class_path: zoo.models.fewshot_pose.FewshotPose
data:
  class_path: datamodules.NinaproDataModule
  init_args:
    people: [1, 2, 7, 8, 10, 12, 13, 15, 16, 18, 19, 21, 22, 27]
    exercises: [1]
    test_repetitions: []
trainer:
  max_steps: 2500
