"""From 100 Hz acceleration to what the beat finder looks at."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ucardio_ref.dsp.sums import delayed, moving_sum
from ucardio_ref.source import Ints

RATE_HZ = 100
FRAME_MS = 10
PAGE = 32  # frames
SHAPE = 40
LEAD = 8  # frames of a shape before its beat
RUN_OUT = PAGE + SHAPE
AXES = ("x", "y", "z", "norm")
MEASURES = ("peak", "peak_to_peak", "rms")
_BAND_DELAY = 7
_REACH = 5  # of an amplitude, to either side
_LARGEST = 16383
_SWAY_MICRO_G = 60_000


@dataclass(frozen=True)
class Motion:
    """One unbroken stretch of `frames`, and then its last frame held for RUN_OUT more."""

    start_ms: int
    frames: int
    jerk: Ints  # (frames, axes)
    band: Ints
    swaying: list[bool]  # for each page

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

    def amplitude(self, frame: int, measure: str) -> int:
        """Of the 110 ms around this frame; at least 1."""
        near = self.band[frame + _BAND_DELAY - _REACH : frame + _BAND_DELAY + _REACH + 1]
        if measure == "rms":
            size = isqrt(int((near * near // len(near)).sum()))
        else:
            size = int(abs(near).max() if measure == "peak" else np.ptp(near))
        return max(1, min(size, _LARGEST))


def _roots(values: Ints) -> Ints:
    """Rounded down, and exact for values under 2**52."""
    return np.sqrt(values).astype(np.int64)


def observe(acceleration: Ints, start_ms: int, axis: str, micro_g_a_count: int) -> Motion:
    columns = np.pad(acceleration, ((0, RUN_OUT), (0, 0)), mode="edge").T
    change = np.stack([x - delayed(x, 1) for x in columns], axis=1)
    jerk = np.sign(change) * np.minimum(_roots(4 * abs(change)), 127)

    sums = [moving_sum(x, 16) for x in columns]
    smooth = [8 * delayed(moving_sum(x, 2), _BAND_DELAY) for x in columns]
    bands = np.clip(np.subtract(smooth, sums) // 16, -_LARGEST, _LARGEST)
    norm = np.minimum(_roots((bands * bands).sum(axis=0)), _LARGEST)
    band = norm if axis == "norm" else bands[AXES.index(axis)]

    sway = np.max([abs(total - delayed(total, 16)) for total in sums], axis=0)
    worst = np.maximum.reduceat(sway, np.arange(0, len(sway), PAGE))
    swaying = worst * micro_g_a_count > 16 * _SWAY_MICRO_G
    return Motion(start_ms, len(acceleration), jerk, band, swaying.tolist())
