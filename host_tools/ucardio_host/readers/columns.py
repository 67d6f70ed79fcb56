"""Columns of numbers to channels: names and units from the titles, a rate from the times."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ucardio_host.common.errors import UserError
from ucardio_host.readers.options import SECONDS_IN, Options
from ucardio_host.readers.timing import Timing
from ucardio_host.signals.recording import Channel, Floats

_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_SUFFIXED_UNIT = re.compile(r".+[_ /](m?s|[un]s|sec|[mun]?v|m?g|mmhg|kpa|bpm|m/s\^?2)", re.I)
_TIME = re.compile(
    r"t|t[_ ]\w{1,3}|(.*[_ .-])?(time|times|timestamps?|datetime|elapsed)([_ .-].*)?|"
    r"(time|timestamp)(ms|us|ns|s)|date|s|ms|secs?|seconds|millis|micros|zeit|tiempo|temps|tempo"
)
_COUNTER = re.compile(r"|#|n|no|nr|i[dn]x|id|index|row|nseq|(sample|frame)s?([_ ]?(#|n\w*|i\w*))?")
_TIME_UNITS = {
    "ns": r"ns|nanos\w*",
    "us": r"[uµμ]s|micros\w*",
    "ms": r"ms|msec|millis\w*",
    "s": r"s|secs?|seconds?",
}
_EPOCH_S = (3e8, 4e9)  # 1979 to 2096
_PLAUSIBLE_STEP_S = (1e-4, 0.1)  # a factor of 1000, so that only one unit fits


@dataclass(frozen=True)
class Column:
    name: str
    unit: str | None
    read: Callable[[bool], Floats]  # told whether it must be in double precision
    holds_dates: bool = False  # which `read` gives in seconds

    @classmethod
    def titled(cls, title: str, read: Callable[[bool], Floats], dates: bool = False) -> "Column":
        """From "ECG (mV)", "ECG [mV]" or "ecg_mv"."""
        title = " ".join(title.split())
        if bracketed := _BRACKETED_UNIT.fullmatch(title):
            return cls(bracketed[1], bracketed[2] or None, read, dates)
        suffixed = _SUFFIXED_UNIT.fullmatch(title)
        return cls(title, suffixed and suffixed[1], read, dates)

    @property
    def is_time(self) -> bool:
        return self.holds_dates or bool(_TIME.fullmatch(self.name.lower()))

    @property
    def time_unit(self) -> str | None:
        """As the title states it."""
        words = re.findall(r"[^\W\d_]+", f"{self.unit or ''} {self.name}".lower())
        said = (
            u for word in words for u, names in _TIME_UNITS.items() if re.fullmatch(names, word)
        )
        return "s" if self.holds_dates else next(said, None)


def channels_of(columns: list[Column], options: Options) -> list[Channel]:
    clocks = [column for column in columns if column.is_time]
    signals = [column for column in columns if not column.is_time]
    if (
        not signals
        and len(columns) == 1
        and re.fullmatch("m?s|secs?|seconds", columns[0].name, re.I)
    ):
        clocks, signals = [], columns  # intervals titled "ms"
    signals = [c for c in signals if not _COUNTER.fullmatch(c.name.lower())] or signals
    timing: Timing | UserError | None = None
    if clocks:
        clock = min(clocks, key=lambda column: (not column.time_unit, column.holds_dates))
        try:
            timing = _timing(clock, options)
        except UserError as error:  # it matters only once a waveform is read
            timing = error

    def evenly(column: Column) -> Floats:
        if isinstance(timing, UserError) and not options.rate_hz:
            raise timing
        values = column.read(False)
        return timing.evenly(values) if isinstance(timing, Timing) else values

    rate_hz = options.rate_hz or (timing.rate_hz if isinstance(timing, Timing) else None)
    return [
        Channel(c.name, c.unit, rate_hz, partial(evenly, c), partial(c.read, False))
        for c in signals
    ]


def _timing(clock: Column, options: Options) -> Timing:
    times = clock.read(True)
    known = times[:10_000][np.isfinite(times[:10_000])]
    if len(known) < 2 or known[-1] == known[0]:
        raise UserError(f"the column {clock.name} does not advance: give --rate HZ")
    unit = (not clock.holds_dates and options.time_unit) or clock.time_unit or _evident_unit(known)
    if unit is None and not options.rate_hz:
        raise UserError(
            f"the unit of the column {clock.name} is not clear: "
            f"give --time-unit {'|'.join(SECONDS_IN)}, or --rate HZ"
        )
    return Timing(times, SECONDS_IN[unit or "s"])


def _evident_unit(times: Floats) -> str | None:
    """The one unit in which the times are a date, or else step at 10 Hz to 10 kHz."""
    steps = np.diff(times)
    step = float(np.median(steps)) or float(steps.mean())
    low, high = _PLAUSIBLE_STEP_S
    for unit, seconds in SECONDS_IN.items():
        if _EPOCH_S[0] < times[0] * seconds < _EPOCH_S[1] and step * seconds < 10:
            return unit
    if step == 1:  # it may count samples
        return None
    return next(
        (unit for unit, seconds in SECONDS_IN.items() if low <= step * seconds < high), None
    )
