"""Intervals between beats."""

import numpy as np

from ucardio_host.common.errors import UserError
from ucardio_host.signals import Signal, named, only
from ucardio_host.signals.recording import LONGEST_RECORDING_S, Channel, Floats, Input, rate_of
from ucardio_ref.events import Reason
from ucardio_ref.source import Source, Stretch

_MILLISECONDS = {None: 1, "ms": 1, "msec": 1, "s": 1000, "sec": 1000}


def rr_input(intervals_ms: Floats) -> Input:
    """Each interval is rounded alone, so its error does not spread; the beats keep their times."""
    if (intervals_ms < 0).any() or np.isinf(intervals_ms).any():
        raise UserError("an interval is negative or infinite: if this is a waveform, give --signal")
    exact = np.nan_to_num(intervals_ms.astype(np.float64))
    if exact.sum() > 1000 * LONGEST_RECORDING_S:
        raise UserError(
            f"the intervals span over {LONGEST_RECORDING_S // 86_400} days: check --unit, or split"
        )
    whole = np.rint(exact).astype(np.int64)
    stretches = []
    start = 0
    for pause in np.flatnonzero(whole > 32767).tolist():
        stretches.append(
            Stretch(whole[start:pause].astype(np.int16), int(whole[pause]), Reason.MISSING)
        )
        start = pause + 1
    stretches.append(Stretch(whole[start:].astype(np.int16)))
    device_ms = np.append(0.0, np.cumsum(whole))
    true_s = np.append(0.0, np.cumsum(exact)) / 1000
    return Input(
        Source(1_000_000, stretches),
        float(true_s[-1]),
        None,
        seconds=lambda time_ms: float(true_s[device_ms[:-1].searchsorted(float(time_ms))]),
    )


def _recognise(channels: list[Channel]) -> list[Channel]:
    return [channel for channel in channels if named(channel, "rri?|r-r|nni?|ibi|intervals?")]


def _prepare(channels: list[Channel]) -> Input:
    channel = only(channels, "rr")
    unit = channel.unit and channel.unit.lower()
    if unit not in (*_MILLISECONDS, "samples"):
        raise UserError(f"intervals cannot be in {channel.unit}: give --unit ms, s or samples")
    step_ms = 1000 / rate_of(channels) if unit == "samples" else _MILLISECONDS[unit]
    intervals_ms = (channel.read_rows or channel.read)() * step_ms
    known = intervals_ms[intervals_ms > 0]
    if not len(known):
        raise UserError("the file holds no intervals: it needs one a line, in milliseconds")
    if not 150 <= (typical := np.median(known)) <= 3000:
        raise UserError(
            f"a typical interval would be {typical:g} ms, which no heart has: give --unit s for "
            "seconds, --unit samples with --rate, or the right --signal; bpm cannot be used"
        )
    return rr_input(intervals_ms)


SIGNAL = Signal("rr", "intervals", _recognise, _prepare)
