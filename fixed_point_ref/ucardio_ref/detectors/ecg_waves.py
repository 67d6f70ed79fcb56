"""What a beat's waves say of where it began: its P wave, and its QRS complex and ST segment."""

import numpy as np

from ucardio_ref.detectors.ecg_trace import STEP_MS, Trace
from ucardio_ref.dsp.shape import blend, likeness_q8
from ucardio_ref.events import NO_LIKENESS, Flag
from ucardio_ref.source import Ints

ATRIAL_MS = np.arange(-256, -63, STEP_MS)  # from the beat
VENTRICULAR_MS = np.arange(-96, 209, STEP_MS)
FOREIGN, UNLIKE, CHANGED = 154, 192, 230  # likeness of the ventricular waves, of 256
P_WAVE_DROP, QRS_DROP = 36, 12  # under their usual likeness


def outline(values: Ints) -> Ints:
    """Less its mean, and scaled so that the magnitudes add up to about 4096."""
    centred = values - int(values.sum()) // len(values)
    scaled: Ints = 4096 * centred // (int(abs(centred).sum()) + 1)
    return scaled


class Waves:
    """The usual waves of this heart."""

    def __init__(self) -> None:
        self._atrial = self._ventricular = np.zeros(0, np.int64)
        self._usual_p_q8, self._usual_qrs_q8 = 0, CHANGED
        self._beats = 0  # in the usual waves, after the first

    def examine(
        self, trace: Trace, time_ms: int, flags: int, interval_ms: int, period_ms: int
    ) -> tuple[int, int]:
        """The beat's flags with what its waves add, and its P_WAVE."""
        if flags & Flag.DOUBTFUL:
            return flags, 0
        before = trace.at(time_ms + ATRIAL_MS)
        atrial = outline(before[2:] - before[:-2])  # slopes, in which wander is small
        ventricular = outline(trace.at(time_ms + VENTRICULAR_MS))
        odd = bool(flags & Flag.ODD_SHAPE)
        if not len(self._atrial):
            if not odd:
                self._atrial, self._ventricular = atrial, ventricular
            return flags, 0

        p_q8 = likeness_q8(self._atrial, atrial)
        qrs_q8 = likeness_q8(self._ventricular, ventricular)
        hasty, early = 25 * interval_ms < 24 * period_ms, 8 * interval_ms < 7 * period_ms
        if (qrs_q8 < FOREIGN and (odd or hasty)) or (qrs_q8 < CHANGED and early):
            flags |= Flag.VENTRICULAR | Flag.ODD_SHAPE
        elif qrs_q8 < UNLIKE:
            flags |= Flag.ODD_SHAPE
        unusual = qrs_q8 < self._usual_qrs_q8 - QRS_DROP or p_q8 < self._usual_p_q8 - P_WAVE_DROP
        if hasty and unusual:
            flags |= Flag.PREMATURE
        if not (odd or early):
            self._atrial = blend(self._atrial, atrial, 2)
            # The first beat may lie on a slope, so the next count for a half and a quarter.
            self._beats += 1
            self._ventricular = blend(self._ventricular, ventricular, min(self._beats, 3))
            self._usual_p_q8 += (p_q8 - self._usual_p_q8) // 8
            self._usual_qrs_q8 += (qrs_q8 - self._usual_qrs_q8) // 8
        return flags, 0 if flags & Flag.ODD_SHAPE else max(1, NO_LIKENESS + p_q8)
