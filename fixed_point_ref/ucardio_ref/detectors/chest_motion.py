"""From 100 Hz acceleration to what the beat finder looks at."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ucardio_ref.source import Ints

RATE_HZ = 100
FRAME_MS = 10
PAGE = 32  # frames
SHAPE = 40
LEAD = 8  # frames of a shape before its beat
RUN_OUT = PAGE + SHAPE
AXES = ("x", "y", "z")
MEASURES = ("peak", "peak_to_peak", "rms")
_REACH = 5  # of an amplitude, to either side
_LARGEST = 16383
_SWAY_MICRO_G = 60_000


@dataclass(frozen=True)
class Motion:
    """One unbroken stretch of `frames`, and then its last frame held for RUN_OUT more."""

    start_ms: int
    frames: int
    jerk: Ints  # (frames, axes)
    axis: str
    measure: str
    micro_g_a_count: int

    @cached_property
    def shapes(self) -> Ints:
        """Row k is the 400 ms of jerk from frame k, its axes interleaved."""
        axes = self.jerk.shape[1]
        return sliding_window_view(self.jerk.ravel(), SHAPE * axes)[::axes]

    @cached_property
    def _energy_before(self) -> Ints:
        return np.append(0, np.cumsum((self.jerk**2).sum(axis=1)))

    def energy(self, first: Ints | int, frames: int = SHAPE) -> Ints:
        energies: Ints = self._energy_before[first + frames] - self._energy_before[first]
        return energies

    def likeness_q8(self, firsts: Ints, template_q4: Ints) -> Ints:
        """256 times the cosine of the angle between the template and each of these shapes."""
        norms = _roots(256 * self.energy(firsts)) * isqrt(int(template_q4 @ template_q4))
        cosines: Ints = 16 * (self.shapes[firsts] @ template_q4) // (norms // 256 + 1)
        return cosines

    def mixed(self, template_q4: Ints, first: int, parts: int) -> Ints:
        """The template, with one part in `parts` replaced by this shape."""
        step: Ints = (16 * self.shapes[first] - template_q4 + parts // 2) // parts
        return template_q4 + step

    @cached_property
    def _totals_q2(self) -> Ints:
        """Row PAGE + n sums, up to frame n, the acceleration that the jerk stands for."""
        changes_q2 = np.pad(self.jerk * (abs(self.jerk) + 1), ((PAGE, 0), (0, 0)))
        totals: Ints = changes_q2.cumsum(axis=0).cumsum(axis=0)
        return totals

    def _sums_q2(self, lasts: Ints, frames: int) -> Ints:
        sums: Ints = self._totals_q2[PAGE + lasts] - self._totals_q2[PAGE + lasts - frames]
        return sums

    def swaying(self, first: int) -> bool:
        """Whether, in these two pages, an axis's 160 ms mean moved by 60 mg in 160 ms."""
        sums_q2 = self._sums_q2(first + np.arange(16, 2 * PAGE + 1, 8), 16)
        sway_q6 = int(abs(sums_q2[2:] - sums_q2[:-2]).max())
        return sway_q6 * self.micro_g_a_count > 64 * _SWAY_MICRO_G

    def amplitude(self, frame: int) -> int:
        """Of the 110 ms around this frame, in a 20 ms mean less the 160 ms around it."""
        near = frame + np.arange(-_REACH, _REACH + 1)
        bands = (8 * self._sums_q2(near, 2) - self._sums_q2(near + 7, 16)) // 64
        if self.axis != "norm":
            bands = bands[:, [AXES.index(self.axis)]]
        norms = _roots((bands * bands).sum(axis=1))
        if self.measure == "rms":
            size = isqrt(int((norms * norms // len(norms)).sum()))
        elif self.measure == "peak":
            size = int(norms.max())
        else:  # along the main direction, which joins the two farthest points
            size = isqrt(int(((bands[:, None] - bands) ** 2).sum(axis=2).max()))
        return max(1, min(size, _LARGEST))


def _roots(values: Ints) -> Ints:
    """Rounded down, and exact for values under 2**52."""
    return np.sqrt(values).astype(np.int64)


def jerk_of(acceleration: Ints) -> Ints:
    """Twice the signed square root of each change, then RUN_OUT frames of none."""
    change = np.pad(np.diff(acceleration, axis=0), ((1, RUN_OUT), (0, 0)))
    jerk: Ints = np.sign(change) * np.minimum(_roots(4 * abs(change)), 127)
    return jerk
