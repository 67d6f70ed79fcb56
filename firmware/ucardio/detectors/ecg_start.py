"""A warm start. A recording begins because there is a heart to record, so less proof will do."""

from array import array

from micropython import const

from ucardio.clock import TIME_MASK, elapsed
from ucardio.detectors.ecg_learning import LEARNING_MS, period_ms
from ucardio.detectors.ecg_peaks import Peak, PeakFinder

_WARM_MS = const(6000)
_CREDIBLE_AT_FIRST = const(600)


class WarmStart:
    def __init__(self, peaks: PeakFinder) -> None:
        self._peaks = peaks
        self.seed = Peak()
        self.begin(0)

    def begin(self, time_ms: int) -> None:
        self._start_ms = time_ms

    def period_ms(self, first: Peak, shape: "array[int]", other: "array[int]") -> int:
        """Try the most prominent peak as the `seed`, and then the first. 0 if neither is a beat."""
        if (first.time_ms - self._start_ms) & TIME_MASK >= _WARM_MS:
            return 0
        peaks, seed = self._peaks, self.seed
        most = -1
        peak: Peak | None = first
        while peak and elapsed(peak.time_ms, first.time_ms) < LEARNING_MS:
            if (prominence := (peak.height >> 1) * peak.contrast_q4) > most:
                most = prominence
                peaks.load(peak.slot, seed)
            peak = peaks.after(peak)
        if period := period_ms(peaks, seed, _CREDIBLE_AT_FIRST, shape, other):
            return period
        peaks.load(first.slot, seed)
        return period_ms(peaks, seed, _CREDIBLE_AT_FIRST, shape, other)
