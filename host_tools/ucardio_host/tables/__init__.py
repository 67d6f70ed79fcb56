"""The firmware's constant tables. Each module here defines one file of them, as `TABLE`.

`python -m ucardio_host.tables` writes them all.
"""

import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from ucardio_host.discovery import discover
from ucardio_host.paths import DEVICE_SOURCES


@dataclass(frozen=True)
class Table:
    module: str  # under firmware/ucardio/
    about: str
    # name -> typecode, values. On a board each value takes four bytes more, in the module's
    # constants, so a long table gives its own code instead, built on `bytes_literal`.
    arrays: Callable[[], dict[str, tuple[str, Iterable[int]]] | str]

    @property
    def path(self) -> Path:
        return DEVICE_SOURCES / "firmware/ucardio" / self.module

    def source(self) -> str:
        lines = [f'"""{self.about}', "", "Written by `python -m ucardio_host.tables`.", '"""']
        if isinstance(arrays := self.arrays(), str):
            return "\n".join([*lines, "", arrays])
        lines += ["", "from array import array"]
        for name, (typecode, values) in arrays.items():
            rows = textwrap.wrap(" ".join(f"{value}," for value in values), 96)
            lines += ["", f'{name} = array("{typecode}", (', *(f"    {row}" for row in rows)]
            lines += ["))  # fmt: skip"]
        return "\n".join(lines) + "\n"


def bytes_literal(values: Iterable[int]) -> str:
    text = "".join(f"\\x{value:02x}" for value in values)
    rows = "".join(f'    b"{text[at : at + 88]}"\n' for at in range(0, len(text), 88))
    return f"(\n{rows})"


def tables() -> list[Table]:
    return discover(__name__, Table)
