name: fewshot_gesture.3dc
description: For raw sEMG from about 500 Hz up. Fine-tune it on the wearer's own gestures first.
seed_everything: 0
model:
  class_path: zoo.models.fewshot_gesture.FewshotGesture
data:
  class_path: datamodules.ThreeDCDataModule
  init_args:
    people: [1, 3, 5, 7, 8, 10, 12, 13, 15, 18, 19]
    train_sessions: [train, test]
trainer:
  max_steps: 600
