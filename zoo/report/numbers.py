"""How a score is titled and printed, in the terminal and on the page."""

_TITLES = {"r2": "R\u00b2", "rmse": "RMSE", "nrmse": "nRMSE", "macro_f1": "macro F1"}
_PERCENT = ("accuracy", "balanced_accuracy", "macro_f1")


def metric_title(metric: str) -> str:
    return _TITLES.get(metric, metric.replace("_", " ")) + " %" * (metric in _PERCENT)


def number(metric: str, value: float | None) -> str:
    if value is None:
        return "-"
    return f"{100 * value:.1f}" if metric in _PERCENT else f"{value:.3f}"
