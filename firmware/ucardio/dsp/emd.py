"""A short waveform's trend, by empirical mode decomposition with straight-line envelopes."""

from array import array

import micropython
from micropython import const

from ucardio.dsp.vector import add_scaled
from ucardio.viper import ptr16, ptr32, zeros

_MODES = const(3)
_SIFTS = const(3)
_LONGEST = const(32)


@micropython.viper
def _envelope(values: ptr16, out: ptr32, count: int, sign: int) -> int:
    """Join the maxima of sign * values, and return their number. `out` has a bias of 2**15."""
    found = at = knot = before = here = 0
    for i in range(count):
        after = (((values[i] & 0xFFFF) ^ 0x8000) - 0x8000) * sign + 0x8000
        if here > before and here >= after and i > 1:
            start = at
            if not found:
                knot = here
            span = i - 1 - start
            while at < i - 1:
                out[at] = knot + (here - knot) * (at - start) // span
                at += 1
            knot = here
            found += 1
        before, here = here, after
    while at < count:
        out[at] = knot
        at += 1
    return found


@micropython.viper
def _centre(values: ptr16, upper: ptr32, lower: ptr32, count: int) -> object:
    """Subtract the mean of the envelopes. `lower` is upside down."""
    for i in range(count):
        value = ((values[i] & 0xFFFF) ^ 0x8000) - 0x8000 - (upper[i] - lower[i] >> 1)
        if ((32767 - value) | (32767 + value)) >> 30:
            value = 32767 if value > 0 else -32767
        values[i] = value


@micropython.viper
def _purity_percent(values: ptr16, count: int) -> int:
    """m2**2 / (m0 m4) of the Hjorth moments. Scaled to +-1000, m4 is under 2**29."""
    peak = 0
    for i in range(count):
        value = ((values[i] & 0xFFFF) ^ 0x8000) - 0x8000
        if value * value > peak * peak:
            peak = value if value > 0 else 0 - value
    m0 = m2 = m4 = last = last_step = 0
    for i in range(count):
        value = 1000 * (((values[i] & 0xFFFF) ^ 0x8000) - 0x8000) // (peak + 1)
        step = value - last
        m0 += value * value
        if i > 0:
            m2 += step * step
        if i > 1:
            m4 += (step - last_step) * (step - last_step)
        last, last_step = value, step
    return 100 * (m2 // ((m0 >> 10) + 1)) * (m2 // ((m4 >> 7) + 1)) >> 17


class Emd:
    """Works on 3 to 32 int16 values."""

    def __init__(self, purity_percent: int) -> None:
        self._purity_percent = purity_percent
        self._mode = zeros("h", _LONGEST)
        self._upper = zeros("i", _LONGEST)
        self._lower = zeros("i", _LONGEST)

    def keep_trend(self, values: "array[int]", count: int) -> None:
        """Drop the fastest mode for as long as it oscillates, and is pure enough."""
        mode = self._mode
        for _ in range(_MODES):
            add_scaled(mode, mode, count, -1024)
            add_scaled(mode, values, count, 1024)
            if not self._sift(count) or _purity_percent(mode, count) <= self._purity_percent:
                return
            add_scaled(values, mode, count, -1024)

    def _sift(self, count: int) -> bool:
        """Leave only the fastest oscillation in the mode; tell whether there is one."""
        mode, upper, lower = self._mode, self._upper, self._lower
        for sift in range(_SIFTS):
            maxima = _envelope(mode, upper, count, 1)
            minima = _envelope(mode, lower, count, -1)
            if not maxima or not minima or maxima + minima < 3:
                return sift > 0
            _centre(mode, upper, lower, count)
        return True
