"""Results as terminal tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from zoo.report.numbers import metric_title, number

_PIPED_WIDTH = 160


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Cells are printed as they are: names from a user's files are never read as markup."""
    table = Table(box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    console.print(Text(f"\n{title}", style="bold"))
    console.print(table)


def print_scores(title: str, rows: Mapping[str, Mapping[str, Any]]) -> None:
    """One row per named set of scores, one column per metric."""
    metrics = [
        m for m, value in next(iter(rows.values())).items() if isinstance(value, float | None)
    ]
    cells = [[name, *(number(m, row[m]) for m in metrics)] for name, row in rows.items()]
    print_table(title, ["", *map(metric_title, metrics)], cells)


def print_comparison(title: str, scores: Mapping[str, Mapping[str, Any] | None]) -> None:
    """Several evaluations' scores, a table per target; those that are None are left out."""
    present = {name: found for name, found in scores.items() if found}
    for target in dict.fromkeys(target for found in present.values() for target in found):
        rows = {name: found[target] for name, found in present.items() if target in found}
        print_scores(f"{title}: {target}", rows)
