"""Comma-separated columns of numbers, with or without a row of names."""

from pathlib import Path

import numpy as np

from ucardio_host.errors import UserError
from ucardio_host.recording import Channel, Recording


def read(path: Path) -> Recording:
    try:
        lines = path.read_text("utf-8-sig").splitlines()
        titled = any(c.isalpha() for c in lines[0].lower().replace("nan", "").replace("e", ""))
        columns = np.loadtxt(lines[titled:], delimiter=",", ndmin=2).T
    except (ValueError, IndexError) as error:
        raise UserError(f"{path} is not a table of numbers: {error}") from error
    names = lines[0].split(",") if titled else [str(i) for i in range(len(columns))]
    channels = [
        Channel(name.strip(), None, None, column.copy)
        for name, column in zip(names, columns, strict=True)
    ]
    return Recording(path.stem, channels, "rr" if path.suffix == ".rr" else None)
