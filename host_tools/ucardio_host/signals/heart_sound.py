"""One microphone or stethoscope on the chest."""

import math
from dataclasses import replace

from ucardio_host.common.errors import UserError
from ucardio_host.signals import Signal, named, only
from ucardio_host.signals.recording import Channel, Floats, Input, digitise, rate_of

_NAMES = r"pcg\w*|phono\w*|sound|audio|mic|microphone|steth\w*"
_FASTEST_HZ = 96_000  # that the firmware takes


def sound_input(values: Floats, rate_hz: float, unit: str | None = None) -> Input:
    """Any scale will do. Studio rates are first averaged down to what the firmware takes."""
    if not 500 <= rate_hz <= 8 * _FASTEST_HZ:
        raise UserError(
            f"heart sound needs 500 to {8 * _FASTEST_HZ} Hz, not {rate_hz:g}: "
            "check --rate and --signal"
        )
    factor = math.ceil(rate_hz / _FASTEST_HZ)
    if 1 < factor <= len(values):
        values = values[: len(values) // factor * factor].reshape(-1, factor).mean(axis=1)
    return replace(digitise(values, rate_hz / factor, unit), rate_hz=rate_hz)


def _recognise(channels: list[Channel]) -> list[Channel]:
    return [channel for channel in channels if named(channel, _NAMES)]


def _prepare(channels: list[Channel]) -> Input:
    microphone = only(channels, "heart-sound")
    rate_hz = rate_of(channels)
    return sound_input(microphone.read(), rate_hz, microphone.unit)


SIGNAL = Signal("heart-sound", "heart_sound", _recognise, _prepare)
