"""One to three axes of an accelerometer on the chest, and perhaps an ECG to time the beats."""

import re
from dataclasses import replace

import numpy as np

from ucardio_host.common.errors import UserError
from ucardio_host.signals import Signal, named, signals
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import Channel, Floats, Input, digitise, rate_of
from ucardio_ref.source import Source

_ACCELERATION = r"(lin(ear)?|user)?acc(el\w*)?[xyz]?|scg[xyz]?|seismo\w*|gf?[_ ]?orce|gf[xyz]"
_AXIS = r"a?_?[xyz]"
_NO_AXIS = r"abs(olute)?|magnitude|norm|gravity|gyr\w*|accuracy"
_STANDARD_GRAVITY = 9.80665
_IN_G = {"g": 1.0, "mg": 1e-3, "ug": 1e-6, "µg": 1e-6, "μg": 1e-6}
_IN_G |= dict.fromkeys(("m/s2", "ms-2", "m/s/s", "m/sec2"), 1 / _STANDARD_GRAVITY)
_IN_G |= {"cm/s2": 0.01 / _STANDARD_GRAVITY, "mm/s2": 0.001 / _STANDARD_GRAVITY}
_FINEST_G = 32e-6
_COARSEST_MICRO_G = 100_000
_COUNTS_A_STEP = 32  # with no unit, about what a sensor gives


def chest_input(values: Floats, rate_hz: float, unit: str | None = "g") -> Input:
    """Samples shaped (n,) or (n, axes). With no unit, gravity gives it if it was left in."""
    if not 50 <= rate_hz <= 8000:
        raise UserError(
            f"chest acceleration needs 50 to 8000 Hz, not {rate_hz:g}: check --rate and --signal"
        )
    values = values[:, None] if values.ndim == 1 else values
    if in_g := _in_g(unit) or _unit_by_gravity(values):
        prepared = digitise(values, rate_hz, "g", _FINEST_G / in_g)
        prepared = replace(prepared, per_count=prepared.per_count * in_g)
    else:
        prepared = digitise(values, rate_hz, finest=_usual_step(values) / _COUNTS_A_STEP)
    return replace(prepared, settings={"chest": {"axes": values.shape[1]}})


def timed_by_ecg(chest: Input, ecg: Input) -> Input:
    """The ECG as one more channel. Both must have the same gaps."""
    stretches = [
        replace(stretch, samples=np.column_stack([stretch.samples, lead.samples]))
        for stretch, lead in zip(chest.source.stretches, ecg.source.stretches, strict=True)
    ]
    settings = {"chest": {**chest.settings["chest"], "intervals": "ecg"}}
    return replace(chest, source=Source(chest.source.rate_mhz, stretches), settings=settings)


def micro_g_a_count(prepared: Input) -> int:
    """0 if it is unknown."""
    return min(round(1e6 * prepared.per_count * (_in_g(prepared.unit) or 0)), _COARSEST_MICRO_G)


def _in_g(unit: str | None) -> float | None:
    return _IN_G.get(re.sub(r"[\s^*·]", "", (unit or "").lower().replace("²", "2")))


def _unit_by_gravity(values: Floats) -> float | None:
    """The unit in which three axes at rest measure 1 g. Raw counts have none."""
    rows = values[:: len(values) // 10_000 + 1]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if values.shape[1] < 3 or not len(rows):
        return None
    gravity = float(np.median(np.hypot.reduce(rows, axis=1)))
    return next((_IN_G[u] for u in ("g", "m/s2", "mg") if 0.8 < gravity * _IN_G[u] < 1.25), None)


def _usual_step(values: Floats) -> float:
    stride = len(values) // 10_000 + 1
    steps = abs(values[1::stride] - values[:-1:stride])
    steps = steps[np.isfinite(steps) & (steps > 0)]
    return float(np.median(steps)) if len(steps) else 0.0


def _recognise(channels: list[Channel]) -> list[Channel]:
    """Channels with the name or unit of an acceleration, or else plain x, y and z."""
    axes = [channel for channel in channels if not named(channel, _NO_AXIS)]
    told = [c for c in axes if named(c, _ACCELERATION) or _in_g(c.unit)]
    plain = [c for c in axes if re.fullmatch(_AXIS, c.name.lower()) and not c.unit]
    found = told or (plain if len(plain) == 3 else [])
    letters = [re.findall(r"[xyz](?![a-z])", channel.name.lower())[-1:] for channel in found]
    if sorted(letters) == [["x"], ["y"], ["z"]]:  # so that the setting `axis` means what it says
        return [found[letters.index([letter])] for letter in "xyz"]
    return found


def _prepare(channels: list[Channel]) -> Input:
    leads = signals()["ecg"].recognise([c for c in channels if not _recognise([c])])
    axes = [channel for channel in channels if channel not in leads]
    if not 1 <= len(axes) <= 3:
        names = ", ".join(channel.name for channel in channels[:16])
        raise UserError(f"chest takes one to three axes: pick them from {names} with --channel")
    units = {_in_g(channel.unit) for channel in axes}
    if len(units) > 1:
        raise UserError("the axes differ in unit: choose others with --channel, or give --unit")
    rate_hz = rate_of(channels)
    values = np.column_stack([channel.read() for channel in axes + leads])
    if not leads:
        return chest_input(values, rate_hz, axes[0].unit)
    values[~np.isfinite(values).all(axis=1)] = np.nan
    chest = chest_input(values[:, :-1], rate_hz, axes[0].unit)
    return timed_by_ecg(chest, ecg_input(values[:, -1], rate_hz, leads[0].unit))


SIGNAL = Signal("chest", "chest", _recognise, _prepare)
