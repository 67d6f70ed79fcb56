"""The spectrum of a block of beats at and beside the odd multiples of half the heart rate.

A beat is a row: POINTS values of the ST-T, three landmarks, and the intervals on either side.
Lines are rows too, in eighths: line 0 is beat A less beat B, and the others the noise next to it.
"""

import re
from dataclasses import dataclass
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from ucardio_ref.dsp.pulses import PULSES
from ucardio_ref.dsp.sine import STEPS, cos_q14, sin_q14
from ucardio_ref.dsp.vector import add_scaled, detrend, norm, rounded, saturated
from ucardio_ref.settings import SettingError, require
from ucardio_ref.source import Ints

POINTS = 32
FIRST_MS = 80
STEP_MS = 16
EARLY, QRS, PQ, BEFORE, AFTER = range(POINTS, POINTS + 5)
OFFSETS_MS = np.array([*(FIRST_MS + STEP_MS * np.arange(POINTS)), -176, 0, -80])

HARMONICS = (1, 3, 5, 7)
CAUSES = (QRS, BEFORE, AFTER)  # that the ST-T follows from beat to beat
ROUNDING_NOISE = 256  # what rounding alone leaves in the noise lines' spectrum
BEATS_FOR_ALL_CAUSES = 16  # a shorter block leaves out the last
FULL_WEIGHT_Q8 = 448  # the greatest deviation that counts fully, over the median
MOST_OVER_Q6 = 4096  # a line's size over the noise
NARROWEST = 2  # points under the window


@dataclass(frozen=True)
class Window:
    pulse: Ints
    duty_percent: int
    delays: int
    delay_ms: int

    @classmethod
    def of(cls, shape: str, duty_percent: int, delays: int, delay_ms: int) -> "Window":
        return cls(
            PULSES[shape] if shape in PULSES else _own_pulse(shape),
            require("duty_percent", duty_percent, 5, 45),
            require("delays", delays, 1, 8),
            require("delay_ms", delay_ms, 0, 200),
        )

    def placed(self, period_ms: int, points: int) -> tuple[Ints, Ints]:
        """Its heights at the points that it covers, and the first point at each delay."""
        width = (self.duty_percent * period_ms + 50 * STEP_MS) // (100 * STEP_MS)
        width = min(max(width, NARROWEST), points)
        knot, part = divmod((2 * np.arange(width) + 1) * (len(self.pulse) - 1), 2 * width)
        heights = self.pulse[knot] + np.diff(self.pulse)[knot] * part // (2 * width)
        room, delay = points - width, np.arange(self.delays)
        if self.delay_ms:
            return heights, np.minimum((delay * self.delay_ms + STEP_MS // 2) // STEP_MS, room)
        if self.delays == 1:
            return heights, np.array([room // 2])
        return heights, (2 * delay * room + self.delays - 1) // (2 * self.delays - 2)


def _own_pulse(text: str) -> Ints:
    if re.fullmatch(r"[0-9]{1,3}(,[0-9]{1,3}){1,31}", str(text)):
        heights = np.array(text.split(","), dtype=np.int64)
        if 10 <= heights.max() <= 100:
            return heights
    raise SettingError(
        f"window must be one of {', '.join(PULSES)}, or 2 to 32 heights in percent "
        f"such as 20,100,60, not {text}"
    )


def levelled(beats: Ints) -> Ints:
    """With the ECG measured from each beat's own PQ level."""
    rows: Ints = beats - beats[:, [PQ]] * (np.arange(beats.shape[1]) < PQ)
    return rows


def differences(beats: Ints) -> Ints:
    """Each beat less the next, with every second one negated."""
    signs = (-1) ** np.arange(len(beats) - 1)[:, None]
    return saturated(-8 * signs * np.diff(levelled(beats), axis=0))


def spectral_lines(rows: Ints, sound: NDArray[np.bool_], points: int) -> Ints:
    """The weighted DFT across the `sound` rows, less what follows the QRS and the intervals."""
    count = len(rows)
    rough = _mix(4096 * sound // sound.sum(), rows)
    rows = saturated(rows - rough)
    weights_q8 = _weights_q8(rows[:, :points], sound)
    shares_q12 = 4096 * weights_q8 // weights_q8.sum()
    correction = _mix(shares_q12, rows)
    rows = saturated(rows - correction)
    alternation = saturated(rough + correction)

    for column in CAUSES[: 3 if count >= BEATS_FOR_ALL_CAUSES else 2]:
        # Ridge regression. The penalty stops it from reaching out to a cause that alternates.
        cause = rows[:, column] * weights_q8 >> 8
        scale = norm(np.append(cause, alternation[column] * isqrt(64 * count) >> 4)) + 1
        effect = _mix(16 * cause * weights_q8 // scale, rows)
        rows = add_scaled(rows, effect, saturated(-1024 * rows[:, [column]] // scale))
        alternation = add_scaled(alternation, effect, -1024 * alternation[column] // scale)

    bins = np.arange(1, min(6, 3 * count // 8) + 1)[:, None, None]
    angles = STEPS * bins * np.arange(count) // count + [[0], [STEPS // 4]]
    gain_q14 = cos_q14(STEPS // 2 * bins // count)  # of differencing
    noise = _mix((shares_q12 * sin_q14(angles) // gain_q14).reshape(-1, count), rows)
    return np.vstack([alternation, noise])


def _mix(weights_q12: Ints, rows: Ints) -> Ints:
    return saturated(rounded(weights_q12 @ rows, 12))


def _weights_q8(rows: Ints, sound: NDArray[np.bool_]) -> Ints:
    """Full up to 1.75 times the median deviation, then falling with its square."""
    deviations = abs(detrend(rows)).sum(axis=1) + 1
    median = np.sort(deviations[sound])[sound.sum() // 2]
    weights_q8: Ints = sound * np.minimum(FULL_WEIGHT_Q8 * median // deviations, 256) ** 2 >> 8
    return weights_q8


def ratio_centi(lines: Ints, window: Window, period_ms: int) -> int:
    """Power on the line over the mean power beside it, averaged over harmonics and delays."""
    heights, starts = window.placed(period_ms, lines.shape[1])
    ratios = []
    for harmonic in HARMONICS:
        angles = STEPS * harmonic * STEP_MS * np.arange(len(heights)) // (2 * period_ms)
        basis = rounded(heights * np.array([sin_q14(angles), cos_q14(angles)]), 14)
        for start in starts:
            spectrum = lines[:, start : start + len(heights)] @ basis.T
            noise = max(norm(spectrum[1:]), ROUNDING_NOISE)
            over_q6 = min(4 * norm(spectrum[0]) // (noise >> 4), MOST_OVER_Q6)
            ratios.append(len(lines) // 2 * over_q6**2 >> 6)
    return 25 * (sum(ratios) // len(ratios)) >> 4
