"""A model as one ONNX file: raw chunks and state in, predictions and the next state out."""

from datamodules.imports import require

for _module in ("onnx", "onnxruntime", "onnxscript"):
    require(_module, "onnx")

from zoo.export.file import export_onnx  # noqa: E402

__all__ = ["export_onnx"]
