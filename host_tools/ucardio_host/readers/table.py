"""CSV, TSV and other text with one sample a row, and OpenSignals' files."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ucardio_host.errors import UserError
from ucardio_host.readers import text
from ucardio_host.readers.columns import Column, channels_of
from ucardio_host.readers.layout import COMMENT, MISSING, WHITESPACE, Kind, Layout, sniff, split
from ucardio_host.readers.options import Options, check_length
from ucardio_host.recording import Floats, Recording

_SNIFFED_LINES = 2000
_LONGEST_LINE = 100_000
_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|rate_hz)\W*?(?:(k?hz)\W*?)?(\d+(?:[.,]\d+)?)\s*(k?)",
    re.I,
)
_STATED_UNIT = re.compile(r"^\W*units?\s*[:=,;\t]+\s*([^\s,;]+)[\s,;]*$", re.I | re.M)
_CLOCK = re.compile(r"\[?(?:(\d+):)?(\d+):(\d+(?:\.\d+)?)\]?")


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
        columns = _columns(path, layout, layout.titles or _untitled(path, layout))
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


def _columns(path: Path, layout: Layout, titles: list[str]) -> list[Column]:
    return [
        Column.titled(title, partial(_read_column, path, layout, i), kind is Kind.DATE)
        for i, (title, kind) in enumerate(zip(titles, layout.kinds, strict=False))
        if kind in (Kind.NUMBER, Kind.DATE) or (kind is Kind.EMPTY and (title or not i))
    ]


def _untitled(path: Path, layout: Layout) -> list[str]:
    """A first column that only rises is time. A lone signal takes the file's name."""
    filled = sum(kind is not Kind.EMPTY for kind in layout.kinds)
    firsts = [_number(row[0], layout.decimal) for row in layout.first_rows]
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

    def seconds(precise: bool) -> Floats:
        numbers = _read_column(path, layout, 0, precise)
        modulus = 2 ** np.ceil(np.log2(numbers.max() + 1))
        times: Floats = np.cumsum((np.diff(numbers, prepend=-1) - 1) % modulus + 1) / rate_hz
        return times

    clock = [Column("time", "s", seconds)] if sequenced else []
    return clock + _columns(path, layout, titles), rate_hz


def _read_column(path: Path, layout: Layout, index: int, precise: bool) -> Floats:
    capacity = sum(block.count("\n") + 1 for block in text.blocks(path))
    check_length(capacity)
    # Single precision holds a 24-bit sample, and halves the memory of a day's recording.
    values: Floats = np.empty(
        capacity, np.float64 if precise or capacity < 5_000_000 else np.float32
    )
    filled = 0
    for block in _data_blocks(path, layout):
        part = _parse(path, block, layout, index)
        values[filled : filled + len(part)] = part
        filled += len(part)
    if layout.kinds[index] is Kind.DATE:
        known = np.flatnonzero(np.isfinite(values[:filled]))
        values[known[1:]] += 86_400 * np.cumsum(np.diff(values[known]) < -80_000)  # midnight
    return values[:filled]


def _data_blocks(path: Path, layout: Layout) -> Iterator[str]:
    """Without the preamble, comments, and the rows of bare separators that end a spreadsheet."""
    held = ""
    for number, block in enumerate(text.blocks(path)):
        if held:
            yield held
        held = block if number else block.split("\n", len(layout.preamble))[-1]
        if "#" in held or "/" in held or "%" in held:
            held = COMMENT.sub("", held)
    last = held.rpartition("\n")[2]
    if last.strip(" \t,;|") and len(split(last, layout.separator)) < len(layout.first_rows[0]):
        raise UserError(f"{path} is truncated in its last row, {last[:40]}: remove that row")
    end = held.find("\n", len(held.rstrip(" \t\n,;|")))
    yield held if end < 0 else held[:end]


def _parse(path: Path, block: str, layout: Layout, index: int) -> Floats:
    import pandas as pd

    separator = {None: "\x1f", WHITESPACE: r"\s+"}.get(layout.separator, layout.separator)
    width = len(layout.kinds)

    def cells(**how: Any) -> Any:
        # One spare column takes a trailing separator; a row with more is an error.
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                io.BytesIO(block.encode()), sep=separator, header=None, names=range(width + 1),
                index_col=False, skipinitialspace=True, **how,
            )  # fmt: skip

    try:
        frame = cells(decimal=layout.decimal if layout.decimal != separator else ".")
        if frame[width].notna().any():
            raise ValueError("too many cells")
        if frame[index].dtype.kind in "iuf" and layout.kinds[index] is not Kind.DATE:
            return np.asarray(frame[index], np.float64)
        column = cells(dtype=str, keep_default_na=False)[index].fillna("")
    except pd.errors.EmptyDataError:
        return np.empty(0)
    except (ValueError, pd.errors.ParserWarning) as error:
        long = (row for row in block.split("\n") if any(split(row, layout.separator)[width:]))
        row = next(long, None)
        cause = f"the row {row[:60]} has too many cells" if row else "a quote is not closed"
        raise UserError(f"{path}: {cause}: correct it, or start it with #") from error
    texts = [cell.strip().strip("'") for cell in column]
    if layout.kinds[index] is Kind.DATE:
        return _seconds(path, texts, layout.first_rows[0][index])
    numbers = [_number(cell, layout.decimal) for cell in texts]
    if None in numbers:
        raise _unreadable_cell(path, texts[numbers.index(None)], "number")
    return np.array(numbers, np.float64)


def _number(cell: str, decimal: str) -> float | None:
    if cell.lower() in MISSING:
        return np.nan
    group = ",'" if decimal == "." else ".'"
    plain = re.sub(rf"(?<=\d)[{group} ](?=\d{{3}}(?!\d))", "", cell)
    try:
        return None if "_" in plain or group[0] in plain else float(plain.replace(decimal, "."))
    except ValueError:
        return None


def _seconds(path: Path, cells: list[str], first: str) -> Floats:
    """Clock times, or dates as seconds since the first."""
    import pandas as pd

    cells = [re.sub(r"(?<=:\d\d),", ".", cell) for cell in [first, *cells]]
    if _CLOCK.fullmatch(cells[0]):
        parts = [
            found.groups("0") if (found := _CLOCK.fullmatch(c)) else [np.nan] * 3 for c in cells
        ]
        seconds = np.array(parts, np.float64) @ [3600, 60, 1]
    else:
        # Day first or month first: only the right one keeps a recording's midnight short.
        readings = []
        iso = re.match(r"\d{4}-", cells[0])
        for how in [{"format": "ISO8601"}] if iso else [{"dayfirst": False}, {"dayfirst": True}]:
            with warnings.catch_warnings(action="ignore"):
                dates = pd.to_datetime(pd.Series(cells), utc=True, errors="coerce", **how)
                if dates.isna().any() and not iso:
                    dates = pd.to_datetime(
                        pd.Series(cells), utc=True, errors="coerce", format="mixed", **how
                    )
            readings.append(np.asarray((dates - dates[0]).dt.total_seconds(), np.float64))
        seconds = min(readings, key=lambda reading: float(np.abs(np.nan_to_num(reading)).max()))
    for cell, second in zip(cells, seconds, strict=True):
        if np.isnan(second) and cell.lower() not in MISSING:
            raise _unreadable_cell(path, cell, "time")
    times: Floats = seconds[1:]
    return times


def _unreadable_cell(path: Path, cell: str, wanted: str) -> UserError:
    return UserError(
        f"{path}: {cell[:40]!r} is not a {wanted}: correct it, start its row with #, "
        "or check --decimal"
    )
