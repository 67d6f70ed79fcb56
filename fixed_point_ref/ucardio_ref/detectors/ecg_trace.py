"""The ECG at 62.5 Hz, with the slow waves that the band of `ecg_peaks` leaves out."""

import numpy as np

from ucardio_ref.dsp.sums import moving_sum
from ucardio_ref.source import Ints

STEP_MS = 16
_FIRST_MS = -2  # the fourth sample's time, less the smoothing's delay


class Trace:
    """Before its start it has its first input's value, and after its end its last value."""

    def __init__(self, ecg: Ints, start_ms: int) -> None:
        self.values = moving_sum(moving_sum(ecg, 5), 4)[3::4] // 20
        self.before = int(ecg[0])
        self.start_ms = start_ms
        self._padded = np.append(self.before, self.values)

    def at(self, times_ms: Ints) -> Ints:
        """By linear interpolation."""
        index, part = np.divmod(times_ms - self.start_ms - _FIRST_MS, STEP_MS)
        early, late = (self._padded.take(index + ahead, mode="clip") for ahead in (1, 2))
        values: Ints = early + (late - early) * part // STEP_MS
        return values
