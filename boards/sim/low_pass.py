"""A two-pole low-pass filter, as parts have before their output."""

import math


class LowPass:
    def __init__(self, corner_hz: float, rate_hz: float, q: float, level: float = 0) -> None:
        """It starts at rest, at `level`."""
        k = math.tan(math.pi * min(corner_hz / rate_hz, 0.45))
        scale = 1 / (1 + k / q + k * k)
        self.delay_s = 1 / (2 * k * q * rate_hz)
        self._gain = k * k * scale
        self._first, self._second = 2 * (k * k - 1) * scale, 1 - 2 * k / q * scale
        self._next, self._later = level * (1 - self._gain), level * (self._gain - self._second)

    def step(self, value: float) -> float:
        value *= self._gain
        out = value + self._next
        self._next = 2 * value - self._first * out + self._later
        self._later = value - self._second * out
        return out
