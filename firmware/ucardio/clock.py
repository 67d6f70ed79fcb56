"""Event time: milliseconds that wrap at 2**29 (6.2 days), so that sums stay small integers."""

import micropython
from micropython import const

TIME_MASK = const(0x1FFFFFFF)
_HALF_RANGE = const(0x10000000)


@micropython.viper
def elapsed(later_ms: int, earlier_ms: int) -> int:
    """The signed difference of two times that are less than 3.1 days apart."""
    return ((later_ms - earlier_ms + _HALF_RANGE) & TIME_MASK) - _HALF_RANGE


class SampleClock:
    """Turns a count of samples into a time, exactly, however long it runs."""

    def __init__(self, rate_mhz: int) -> None:
        self.rate_mhz = rate_mhz
        self.reset(0)

    def reset(self, start_ms: int) -> None:
        self._base_ms = start_ms & TIME_MASK
        self._samples = 0

    def advance(self, samples: int) -> None:
        """Count up to 2**29 more samples."""
        self._samples += samples
        # rate_mhz samples last exactly 1000 s, so no rounding error is ever carried.
        while self._samples >= self.rate_mhz:
            self._samples -= self.rate_mhz
            self._base_ms = (self._base_ms + 1_000_000) & TIME_MASK

    def now_ms(self) -> int:
        """The time of the next sample, rounded down."""
        rest = self._samples
        quotient = 0
        for _ in range(6):  # samples * 10**6 // rate, a digit at a time to stay in range
            rest *= 10
            quotient = quotient * 10 + rest // self.rate_mhz
            rest %= self.rate_mhz
        return (self._base_ms + quotient) & TIME_MASK
