"""One module a command, and here the options and output that they share."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

EngineOption = Annotated[
    str | None,
    typer.Option("--engine", help="unix (the default), wasm, reference, emulator, or a port."),
]
SignalOption = Annotated[
    str | None,
    typer.Option(
        "--signal", help="ecg, heart-sound, chest, pulse, rr or eit, unless the file says."
    ),
]
ChannelOption = Annotated[
    list[str] | None, typer.Option("--channel", help="A channel's name or number; repeatable.")
]
RateOption = Annotated[
    float | None, typer.Option("--rate", help="Sample rate in Hz, in place of the file's own.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A detector's setting; repeatable."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def printable(text: str) -> str:
    """One line, in which text from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def complain(message: str) -> None:
    print(f"ucardio: {printable(message)}", file=sys.stderr)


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
