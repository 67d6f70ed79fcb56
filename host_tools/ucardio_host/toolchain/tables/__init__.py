"""The firmware's constant tables. Each module here defines one file of them, as `TABLE`.

`python -m ucardio_host.toolchain.tables` writes them all.
"""

import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from ucardio_host.common.discovery import discover
from ucardio_host.common.paths import DEVICE_SOURCES


@dataclass(frozen=True)
class Table:
    module: str  # under firmware/ucardio/
    about: str
    arrays: Callable[[], dict[str, tuple[str, Iterable[int]]]]  # name -> typecode, values

    @property
    def path(self) -> Path:
        return DEVICE_SOURCES / "firmware/ucardio" / self.module

    def source(self) -> str:
        """The values are lists, as a tuple would stay in a board's heap beside its array."""
        lines = [
            f'"""{self.about}',
            "",
            "Written by `python -m ucardio_host.toolchain.tables`.",
            '"""',
        ]
        lines += ["", "from array import array"]
        for name, (typecode, values) in self.arrays().items():
            rows = textwrap.wrap(" ".join(f"{value}," for value in values), 96)
            lines += ["", f'{name} = array("{typecode}", [', *(f"    {row}" for row in rows)]
            lines += ["])  # fmt: skip"]
        return "\n".join(lines) + "\n"


def tables() -> list[Table]:
    return discover(__name__, Table)
