"""Spectral lines of a Hann-weighted series, at any frequency, by projection on sines.

A frequency is a `step`: the turn from one sample to the next, in units of 1 / TURN.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ucardio_ref.dsp.fft import hypot, rounded
from ucardio_ref.dsp.sine import cos_q14, sin_q14
from ucardio_ref.source import Ints

TURN = 1 << 18
LARGEST = 23_000


class Line(NamedTuple):
    """The complex amplitude of a sinusoid."""

    real: int
    imag: int

    @property
    def amplitude(self) -> int:
        return int(hypot(self.real, self.imag))


def saturated(real: int, imag: int) -> Line:
    return Line(*(max(-LARGEST, min(part, LARGEST)) for part in (real, imag)))


def _angles(length: int, step: int) -> Ints:
    return rounded(np.arange(length) * step, 8)


@cache
def hann_q14(length: int) -> Ints:
    return sin_q14(np.arange(length) * (TURN // length) >> 9) ** 2 >> 14


def project(series: Ints, step: int) -> Line:
    angles = _angles(len(series), step)
    sums = (int((series * wave >> 9).sum()) for wave in (cos_q14(angles), -sin_q14(angles)))
    return saturated(*((total + 4 * len(series)) // (8 * len(series)) for total in sums))


def without(series: Ints, step: int, line: Line) -> Ints:
    angles = _angles(len(series), step)
    for wave in (line.real * cos_q14(angles), -line.imag * sin_q14(angles)):
        weighted = rounded(rounded(wave, 14) * hann_q14(len(series)), 14)
        series = (series - weighted).clip(-32767, 32767)
    return series


def refine(series: Ints, step: int) -> int:
    """The frequency of the line near `step`. The formula is exact for a lone line under Hann."""
    resolution = TURN // len(series)
    below, at, above = (project(series, step + i * resolution).amplitude for i in (-1, 0, 1))
    total = below + 2 * at + above + 1
    offset = (2 * resolution * (above - below) + total // 2) // total
    return step + max(-resolution, min(offset, resolution))
