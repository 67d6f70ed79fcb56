"""The baseline of `ucardio bench`: Pan and Tompkins (1985) in floats, a sample at a time."""

import math
from array import array

from ucardio.detectors.base import Detector
from ucardio.events import BEAT, EventQueue


class _Biquad:
    """A second-order Butterworth section."""

    def __init__(self, cutoff_hz: float, rate_hz: float, high_pass: bool) -> None:
        k = math.tan(math.pi * cutoff_hz / rate_hz)
        norm = 1 / (1 + math.sqrt(2) * k + k * k)
        self._b0 = norm if high_pass else k * k * norm
        self._b1 = -2 * self._b0 if high_pass else 2 * self._b0
        self._a1 = 2 * (k * k - 1) * norm
        self._a2 = (1 - math.sqrt(2) * k + k * k) * norm
        self._z1 = self._z2 = 0.0

    def step(self, x: float) -> float:
        y = self._b0 * x + self._z1
        self._z1 = self._b1 * x - self._a1 * y + self._z2
        self._z2 = self._b0 * x - self._a2 * y
        return y


class PanTompkins(Detector):
    """5 to 15 Hz band, derivative, square, 150 ms mean, two adaptive levels and a search back."""

    def __init__(self, rate_mhz: int) -> None:
        super().__init__(EventQueue(8))
        self._rate_hz = rate_hz = rate_mhz / 1000
        self._high_pass = _Biquad(5, rate_hz, True)
        self._low_pass = _Biquad(15, rate_hz, False)
        self._band = [0.0] * 4
        self._squares = [0.0] * round(0.15 * rate_hz)
        self._total = self._top = self._signal = self._noise = self._missed = 0.0
        self._n = self._top_n = self._beat_n = self._missed_n = 0
        self._period = rate_hz

    def feed(self, samples: "array[int]", count: int, first: int = 0) -> None:
        for i in range(first, first + count):
            self._sample(float(samples[i]))

    def _sample(self, x: float) -> None:
        y = self._low_pass.step(self._high_pass.step(x))
        band = self._band
        slope = (2 * y + band[3] - band[1] - 2 * band[0]) / 8
        band.pop(0)
        band.append(y)
        slot = self._n % len(self._squares)
        square = slope * slope
        self._total += square - self._squares[slot]
        self._squares[slot] = square
        energy = self._total / len(self._squares)
        self._n += 1
        if energy > self._top:
            self._top = energy
            self._top_n = self._n
        elif self._n - self._top_n > 0.2 * self._rate_hz:
            self._peak(self._top, self._top_n)
            self._top = 0.0
        if self._missed and self._n - self._beat_n > 1.66 * self._period:
            self._beat(self._missed, self._missed_n, 0.25)

    def _peak(self, height: float, n: int) -> None:
        threshold = self._noise + 0.25 * (self._signal - self._noise)
        if height > threshold:
            self._beat(height, n, 0.125)
            return
        self._noise += 0.125 * (height - self._noise)
        if height > max(0.5 * threshold, self._missed):
            self._missed = height
            self._missed_n = n

    def _beat(self, height: float, n: int, weight: float) -> None:
        self._signal += weight * (height - self._signal)
        self._period += 0.125 * (n - self._beat_n - self._period)
        self._beat_n = n
        self._missed = 0.0
        self.events.put(BEAT, max(0, int(1000 * n / self._rate_hz) - 110))
