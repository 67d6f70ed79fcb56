"""CSV, TSV and other text with one sample a row, and OpenSignals' files."""

import json
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ucardio_host.common.errors import UserError
from ucardio_host.readers import text
from ucardio_host.readers.cells import Cells, parse_number
from ucardio_host.readers.columns import Column, channels_of
from ucardio_host.readers.layout import Kind, Layout, sniff
from ucardio_host.readers.options import Options
from ucardio_host.signals.recording import Floats, Recording

_SNIFFED_LINES = 2000
_LONGEST_LINE = 100_000
_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|rate_hz)\W*?(?:(k?hz)\W*?)?(\d+(?:[.,]\d+)?)\s*(k?)",
    re.I,
)
_STATED_UNIT = re.compile(r"^\W*units?\s*[:=,;\t]+\s*([^\s,;]+)[\s,;]*$", re.I | re.M)


def read(path: Path, options: Options) -> Recording:
    lines = next(text.blocks(path), "").split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
    try:
        if max(map(len, lines)) > _LONGEST_LINE:
            raise UserError("a line is far too long: put one sample on each row")
        layout = sniff(lines, options.decimal)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    preamble = "\n".join(layout.preamble)
    rate_hz = options.rate_hz
    if "OpenSignals" in preamble:
        columns, stated_hz = _open_signals(path, layout)
        rate_hz = rate_hz or stated_hz
    else:
        columns = _columns(Cells(path, layout), layout.titles or _untitled(path, layout))
        if not any(column.is_time for column in columns):
            rate_hz = rate_hz or _stated_rate(preamble)
    channels = channels_of(columns, replace(options, rate_hz=rate_hz))
    if unit := _STATED_UNIT.search(preamble):
        channels = [replace(channel, unit=channel.unit or unit[1]) for channel in channels]
    return Recording(path.stem, channels, "rr" if path.suffix.lower() == ".rr" else None)


def _stated_rate(preamble: str) -> float | None:
    if not (stated := _STATED_RATE.search(preamble)):
        return None
    kilo = "k" in f"{stated[1]}{stated[3]}".lower()
    return float(stated[2].replace(",", ".")) * (1000 if kilo else 1)


def _columns(cells: Cells, titles: list[str]) -> list[Column]:
    return [
        Column.titled(title, partial(cells.column, i), kind is Kind.DATE)
        for i, (title, kind) in enumerate(zip(titles, cells.layout.kinds, strict=False))
        if kind in (Kind.NUMBER, Kind.DATE) or (kind is Kind.EMPTY and (title or not i))
    ]


def _untitled(path: Path, layout: Layout) -> list[str]:
    """A first column that only rises is time. A lone signal takes the file's name."""
    filled = sum(kind is not Kind.EMPTY for kind in layout.kinds)
    firsts = [parse_number(row[0], layout.decimal) for row in layout.first_rows]
    rising = all(a is not None and b is not None and a < b for a, b in pairwise(firsts))
    timed = filled > 1 and (layout.kinds[0] is Kind.DATE or rising)
    count = filled - timed
    names = [f"column {i}" for i in range(count)] if count > 1 else [f"{path.name} "]
    return ["time"] * timed + names + [""] * len(layout.kinds)


def _open_signals(path: Path, layout: Layout) -> tuple[list[Column], float]:
    """Its header is JSON, and its sequence numbers show lost samples."""
    try:
        header = next(line for line in layout.preamble if "{" in line)
        devices = list(json.loads(header[header.index("{") :]).values())
        titles = []
        for device in devices:
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            titles += [f"{sensors[c]} {c}" if c in sensors else "index" for c in device["column"]]
        rate_hz = float(devices[0]["sampling rate"])
        sequenced = devices[0]["column"][0] == "nSeq"
    except (StopIteration, ValueError, LookupError, AttributeError, TypeError) as error:
        raise UserError(f"the OpenSignals header of {path} is damaged: export it again") from error

    cells = Cells(path, layout)

    def seconds(precise: bool) -> Floats:
        numbers = cells.column(0, precise)
        modulus = 2 ** np.ceil(np.log2(numbers.max() + 1))
        times: Floats = np.cumsum((np.diff(numbers, prepend=-1) - 1) % modulus + 1) / rate_hz
        return times

    clock = [Column("time", "s", seconds)] if sequenced else []
    return clock + _columns(cells, titles), rate_hz
