name: fewshot_gesture.myo
description: For raw sEMG at about 200 Hz. Fine-tune it on the wearer's own gestures first.
seed_everything: 0
model:
  class_path: zoo.models.fewshot_gesture.FewshotGesture
  init_args:
    window_ms: 260
    band_edges: [0.02, 0.25, 0.55, 1.0]
    hidden_size: 48
    electrode_features: 8
    learning_rate: 0.01
data:
  class_path: datamodules.MyoDataModule
  init_args:
    people: [
      pre-Female0, pre-Female1, pre-Female2, pre-Female3, pre-Female4, pre-Female5, pre-Female6,
      pre-Male0, pre-Male1, pre-Male2, pre-Male3, pre-Male4, pre-Male5, pre-Male6, pre-Male7,
      pre-Male8, pre-Male9, pre-Male10, pre-Male11,
    ]
trainer:
  max_steps: 1000
