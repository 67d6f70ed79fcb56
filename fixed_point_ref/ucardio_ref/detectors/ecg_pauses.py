"""Tells a heart that has stopped from an electrode that has come loose.

In a pause the baseline goes on as it was between the beats. A loose electrode silences its hiss,
adds noise or hum to it, or overloads the amplifier, which then drifts back.
"""

import numpy as np

from ucardio_ref.detectors.ecg_learning import BLUNT_EDGE
from ucardio_ref.detectors.ecg_peaks import Peak
from ucardio_ref.dsp.sums import delayed
from ucardio_ref.events import Flag
from ucardio_ref.source import Ints, Probe

CELL, CELL_MS = 16, 64
CELLS = 16  # that are compared: a second
SWING_CELLS, T_WAVE_CELLS, QRS_CELLS = 40, 10, 2
LOUDEST = 0xFFFF
ROUNDING = 12  # the hiss of a smooth line in whole counts
SHRUNKEN_CONTRAST = 128


def breaks_silence(peak: Peak, level: int, alike: bool) -> bool:
    """Too large or too sharp for a P wave, or a small copy of the beat."""
    shrunken = alike and peak.contrast_q4 >= SHRUNKEN_CONTRAST
    sharp = peak.edge_q8 >= BLUNT_EDGE
    return peak.height >= level / 2 or (sharp and (peak.height >= level / 4 or shrunken))


class Baseline:
    """The hiss is the sum of the absolute curvature over a cell of 64 ms."""

    def __init__(self, ecg: Ints, start_ms: int, probe: Probe) -> None:
        self._probe = probe
        curvature = abs(ecg - 2 * delayed(ecg, 1) + delayed(ecg, 2))
        cells = curvature[: len(ecg) // CELL * CELL].reshape(-1, CELL).sum(axis=1)
        self._hiss = np.append(np.full(CELLS + 1, LOUDEST), np.minimum(cells[1:], LOUDEST))
        self._levels = ecg[CELL - 1 :: CELL]
        self._start_ms = start_ms

    def is_as_before(self, time_ms: int, beat: Peak, flags: int) -> bool:
        """Whether it is level, and neither dead nor loud beside the second before that beat."""
        first, end = ((at_ms - self._start_ms) // CELL_MS for at_ms in (beat.time_ms, time_ms))
        usual, now = int(self._hiss[first:][:CELLS].min()), self._hiss[end:][:CELLS]
        levels = self._levels[max(first + T_WAVE_CELLS, end - SWING_CELLS) : end - QRS_CELLS]
        swing = int(np.ptp(levels)) if len(levels) else 0
        # A jump from rail to rail has a dead line before it too, but it is no usual beat.
        slack = -1 if flags & Flag.ODD_SHAPE else ROUNDING
        life = 16 * int(now.max()) + slack - usual
        hush = 4 * usual + beat.amplitude // 2 - int(now.min())
        self._probe.record("baseline", [life, hush, swing])
        return life >= 0 and hush >= 0 and swing <= beat.amplitude
