"""A short waveform's trend, by empirical mode decomposition with straight-line envelopes."""

import numpy as np

from ucardio_ref.dsp.vector import saturated
from ucardio_ref.source import Ints

MODES = 3
SIFTS = 3


def trend(values: Ints, purity_percent: int) -> Ints:
    """Drop the fastest mode for as long as it oscillates, and is purer than this."""
    for _ in range(MODES):
        mode = _fastest_mode(values)
        if mode is None or spectral_purity_percent(mode) <= purity_percent:
            break
        values = saturated(values - mode)
    return values


def spectral_purity_percent(values: Ints) -> int:
    """m2**2 / (m0 m4) of the Hjorth moments: near 100 for a sine, 33 for a lone bump."""
    scaled = 1000 * values // (abs(values).max() + 1)
    m0, m2, m4 = (int(np.sum(np.diff(scaled, order) ** 2)) for order in range(3))
    return 100 * (m2 // (m0 // 1024 + 1)) * (m2 // (m4 // 128 + 1)) // (1024 * 128)


def _fastest_mode(values: Ints) -> Ints | None:
    mode = None
    for _ in range(SIFTS):
        maxima, minima = _maxima(values), _maxima(-values)
        if not len(maxima) or not len(minima) or len(maxima) + len(minima) < 3:
            break
        middle = (_envelope(values, maxima) - _envelope(-values, minima)) >> 1
        mode = values = saturated(values - middle)
    return mode


def _maxima(values: Ints) -> Ints:
    steps = np.diff(values)
    return np.flatnonzero((steps[:-1] > 0) & (steps[1:] <= 0)) + 1


def _envelope(values: Ints, knots: Ints) -> Ints:
    """Straight between the knots and level outside them, rounded down."""
    at = np.arange(len(values)).clip(knots[0], knots[-1])
    left = knots[knots.searchsorted(at, side="right") - 1]
    right = knots[knots.searchsorted(at)]
    rise = (values[right] - values[left]) * (at - left) // np.maximum(right - left, 1)
    envelope: Ints = values[left] + rise
    return envelope
