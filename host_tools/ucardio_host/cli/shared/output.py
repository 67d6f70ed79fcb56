"""How commands print."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress
from rich.table import Table


def printable(text: str) -> str:
    """One line, in which text from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def complain(message: str) -> None:
    print(f"ucardio: {printable(message)}", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """Gives a function to tell how much is done, and of how much. Only a terminal shows it."""
    hidden = not sys.stderr.isatty()
    with Progress(console=Console(stderr=True), transient=True, disable=hidden) as bar:
        task = bar.add_task(escape(printable(label)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def print_lines(lines: Iterable[tuple[str, object]]) -> None:
    cells = [(label, _cell(value)) for label, value in lines]
    width = max(len(label) for label, _ in cells)
    for label, text in cells:
        print(f"{label:{width}}  {text}")


def print_table(rows: Sequence[dict[str, Any]]) -> None:
    if not rows:
        return
    table = Table(*(key.replace("_", " ") for key in rows[0]), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(_cell, row.values()))
    Console(markup=False, emoji=False, width=None if sys.stdout.isatty() else 200).print(table)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "-" if value is None else printable(str(value))
