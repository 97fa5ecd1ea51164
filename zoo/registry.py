"""Names to architectures and to shipped weights. Nothing here imports torch."""

import inspect
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from datamodules.imports import resolve
from datamodules.messages import unknown

if TYPE_CHECKING:
    from zoo.models.base import ZooModel


@dataclass(frozen=True)
class Architecture:
    """A model whose class lives in `zoo/models/<name>.py`."""

    class_name: str
    summary: str


ARCHITECTURES = {
    "fewshot_pose": Architecture("FewshotPose", "Recommended for angles: kernel ridge and LSTM"),
    "fewshot_gesture": Architecture("FewshotGesture", "Recommended for gestures: band covariances"),
    "regularized_lstm": Architecture(
        "RegularizedLstm", "Jameyan: two LSTM layers on RMS sEMG, for angles or movements"
    ),
    "cascade_emg": Architecture("CascadeEmg", "Chen: cascade CNN-LSTM on sEMG, for angles"),
    "cascade_us": Architecture("CascadeUs", "Chen: cascade CNN-LSTM on B-mode, for angles"),
    "cascade_fusion": Architecture("CascadeFusion", "Chen: B-mode and sEMG fused, for angles"),
    "emg_srresnet": Architecture(
        "EmgSrResNet", "Fukushima: super-resolution from 4 to 16 channels"
    ),
    "emg_gesture_cnn": Architecture("EmgGestureCnn", "Fukushima: gesture CNN on raw sEMG"),
    "sr_gesture": Architecture("SrGesture", "Fukushima: super-resolution, then the gesture CNN"),
    "amode_lda": Architecture("AmodeLda", "Yang 2018: LDA on A-mode features"),
    "amode_svm": Architecture("AmodeSvm", "Yang 2018: linear SVM on A-mode features"),
    "sda": Architecture("Sda", "Yang 2022: subclass discriminant analysis, gesture and wrist"),
    "imogp": Architecture("Imogp", "Yang 2022: independent multi-output Gaussian process"),
    "gmogp": Architecture("Gmogp", "Yang 2022: Gaussian process with correlated outputs"),
    "mtcnn": Architecture("Mtcnn", "Yang 2022: multi-task CNN, gesture and wrist"),
    "td_lda": Architecture("TdLda", "Baseline: LDA on MAV, WL, ZC and SSC"),
    "covariance_lda": Architecture("CovarianceLda", "Baseline: LDA on log channel covariances"),
    "envelope_ridge": Architecture("EnvelopeRidge", "Baseline: ridge on log envelopes"),
    "envelope_trees": Architecture("EnvelopeTrees", "Baseline: extra trees on log envelopes"),
}

# A wheel carries the checkpoints inside the package; a checkout keeps them beside it.
_PACKAGE = Path(__file__).parent
CHECKPOINTS = (_PACKAGE if (_PACKAGE / "checkpoints").is_dir() else _PACKAGE.parent) / "checkpoints"


def list_models() -> list[str]:
    """The architectures that `create` builds."""
    return sorted(ARCHITECTURES)


def list_pretrained() -> list[str]:
    """The `architecture.tag` names that `load` opens."""
    return sorted(path.parent.name for path in CHECKPOINTS.glob("*/config.json"))


def create(name: str, **arguments: Any) -> "ZooModel":
    """An untrained model. It takes its channels, rate and outputs from the first data it fits."""
    if name not in ARCHITECTURES:
        raise unknown("architecture", name, list_models())
    model_class = resolve(f"zoo.models.{name}:{ARCHITECTURES[name].class_name}")
    parameters = inspect.signature(model_class).parameters
    for argument in arguments:
        if argument not in parameters:
            raise unknown(f"{name} argument", argument, sorted(set(parameters) - {"spec"}))
    return model_class(**arguments)


def locate(name: str | Path) -> Path:
    """The folder behind a name, path or hub address. A shipped name wins over a local folder."""
    if isinstance(name, str) and name.startswith("hf://"):
        return resolve("zoo.hub:download")(name)
    pretrained = list_pretrained()
    if isinstance(name, str) and name in pretrained:
        return CHECKPOINTS / name
    path = Path(name).expanduser()
    if path.is_dir():
        return path
    if path.is_file():
        raise ValueError(f"{path} is a file; a saved model is the folder that holds config.json")
    if isinstance(name, Path) or len(path.parts) > 1 or name.startswith("."):
        raise FileNotFoundError(f"no saved model at {name}: the folder does not exist")
    if name in ARCHITECTURES:
        tagged = [other for other in pretrained if other.partition(".")[0] == name]
        advice = f"load {' or '.join(tagged)}" if tagged else "it ships with none"
        raise ValueError(
            f"{name} is an architecture, not a set of weights: {advice}; "
            f"zoo.create({name!r}) builds it untrained"
        )
    raise unknown("model or folder", name, pretrained)
