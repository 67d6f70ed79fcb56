"""The spectrum of a block of beats at and beside the odd multiples of half the heart rate.

It needs no long FFT. Once every second difference of two beats is negated, a DFT across the
beats gives the lines: line 0 is beat A less beat B, and the others are the noise next to it.
A DFT along each windowed line then gives the harmonics. Rows and lines are in eighths.
"""

from array import array
from builtins import max, min

import micropython
from micropython import const

from ucardio.detectors.base import require
from ucardio.dsp import pulses
from ucardio.dsp.arith import isqrt
from ucardio.dsp.sine import SINE
from ucardio.dsp.vector import accumulate, add_scaled, detrend, dot, norm, settle
from ucardio.viper import bind, ptr32, zeros

MOST_BEATS = const(32)
FIRST_MS = const(80)  # after the R peak
STEP_MS = const(16)
EARLY_MS = const(-176)
PQ_MS = const(-80)

# Columns of a row: the points of the ST-T, three landmarks, and the intervals on either side
POINTS = const(32)
EARLY = const(32)
QRS = const(33)
PQ = const(34)
BEFORE = const(35)
AFTER = const(36)
COLUMNS = const(37)

MOST_LINES = const(13)
_SHAPES = ("rectangular", "triangular", "hann", "hamming", "kaiser")
_ROUNDING_NOISE = const(256)  # what rounding alone leaves in the noise lines' spectrum
_UNSOUND = const(0x1FFFFFFF)  # a deviation that gets no weight
_FULL_WEIGHT_Q8 = const(448)  # the greatest deviation that counts fully, over the median
_MOST_OVER_Q6 = const(4096)  # a line's size over the noise
_NARROWEST = const(2)  # points under the window


@micropython.viper
def _ranked(values: ptr32, count: int, rank: int) -> int:
    """The value that sorting would put at index `rank`. None is negative."""
    found = 0
    for i in range(count):
        value = values[i]
        below = 0
        for k in range(count):
            below -= (values[k] - value) >> 30
        if below <= rank and value > found:
            found = value
    return found


def _sine_q14(angle: int) -> int:
    """Of an angle in 1024ths of a turn."""
    return -SINE[angle & 511] if angle & 512 else SINE[angle & 511]


def _own_pulse(text: str) -> "array[int]":
    parts = str(text).split(",")
    if 2 <= len(parts) <= 32 and all(len(part) < 4 and part.isdigit() for part in parts):
        heights = array("H", [int(part) for part in parts])
        if 10 <= max(heights) <= 100:
            return heights
    listed = ", ".join(_SHAPES)
    raise ValueError(
        f"window must be one of {listed}, or 2 to 32 heights in percent "
        f"such as 20,100,60, not {text}"
    )


class Window:
    """The periodic window, of which one period lies over the ST-T at each of its delays."""

    def __init__(self, shape: str, duty_percent: int, delays: int, delay_ms: int) -> None:
        self._pulse = getattr(pulses, shape.upper()) if shape in _SHAPES else _own_pulse(shape)
        self._duty_percent = require("duty_percent", duty_percent, 5, 45)
        self.delays = require("delays", delays, 1, 8)
        self._delay_ms = require("delay_ms", delay_ms, 0, 200)
        self._heights = zeros("H", POINTS)
        self._sine = zeros("h", POINTS)
        self._cosine = zeros("h", POINTS)
        self._spectrum = zeros("i", 2 * MOST_LINES)
        self._period_ms = self._width = self._room = 0

    def fit(self, period_ms: int, points: int) -> None:
        self._period_ms = period_ms
        width = (self._duty_percent * period_ms + 50 * STEP_MS) // (100 * STEP_MS)
        self._width = width = min(max(width, _NARROWEST), points)
        self._room = points - width
        pulse = self._pulse
        last = len(pulse) - 1
        for i in range(width):
            position = (2 * i + 1) * last
            knot = position // (2 * width)
            rise = (pulse[knot + 1] - pulse[knot]) * (position % (2 * width)) // (2 * width)
            self._heights[i] = pulse[knot] + rise

    def tune(self, harmonic: int) -> None:
        """To this multiple of half the rate."""
        for i in range(self._width):
            angle = 512 * harmonic * STEP_MS * i // self._period_ms
            self._sine[i] = self._heights[i] * _sine_q14(angle) + 0x2000 >> 14
            self._cosine[i] = self._heights[i] * _sine_q14(angle + 256) + 0x2000 >> 14

    def ratio_q6(self, lines: "list[array[int]]", count: int, delay: int) -> int:
        """Power on line 0 over the mean power beside it. A projection is under 2**27."""
        start = self._start(delay)
        spectrum, sine = self._spectrum, self._sine
        cosine, width = self._cosine, self._width
        for i in range(count):
            spectrum[2 * i] = dot(sine, lines[i], width, start)
            spectrum[2 * i + 1] = dot(cosine, lines[i], width, start)
        noise = max(norm(spectrum, 2, 2 * count), _ROUNDING_NOISE)
        over_q6 = min(4 * norm(spectrum, 0, 2) // (noise >> 4), _MOST_OVER_Q6)
        return count // 2 * over_q6 * over_q6 >> 6

    def _start(self, delay: int) -> int:
        if self._delay_ms:
            return min((delay * self._delay_ms + STEP_MS // 2) // STEP_MS, self._room)
        if self.delays == 1:
            return self._room // 2
        return (2 * delay * self._room + self.delays - 1) // (2 * self.delays - 2)


class Lines:
    """The weighted DFT across the beats. Its methods are its stages, in order.

    The caller fills `rows`, and sets `weights_q8` to 256 for those that are sound and 0 for others.
    """

    def __init__(self, beats: int) -> None:
        self.rows = [zeros("h", COLUMNS) for _ in range(beats)]
        self.weights_q8 = zeros("H", beats)
        self.lines = [zeros("h", COLUMNS) for _ in range(_line_count(beats))]
        self._shares_q12 = zeros("H", beats)
        self._scratch = zeros("i", beats + 1)
        self._mixed = zeros("h", COLUMNS)
        self._totals = zeros("i", COLUMNS)
        self._beats = self.count = self._scale = 0
        bind(self, "centre noise_line")

    def begin(self, beats: int) -> None:
        self._beats = beats
        self.count = _line_count(beats)
        add_scaled(self.lines[0], self.lines[0], COLUMNS, -1024)

    def centre(self) -> None:
        """Move the rows' weighted mean into line 0."""
        rows, weights = self.rows, self.weights_q8
        shares, mean = self._shares_q12, self._mixed
        total = 0
        for k in range(self._beats):
            total += weights[k]
        for k in range(self._beats):
            shares[k] = share = (weights[k] << 12) // total
            accumulate(self._totals, rows[k], COLUMNS, share)
        settle(self._totals, mean, COLUMNS)
        for k in range(self._beats):
            add_scaled(rows[k], mean, COLUMNS, -1024)
        add_scaled(self.lines[0], mean, COLUMNS, 1024)

    def weigh(self, points: int, sound: int) -> None:
        """A row counts fully up to 1.75 times the median deviation, then less with its square."""
        weights, deviations = self.weights_q8, self._scratch
        for k in range(self._beats):
            deviations[k] = (
                detrend(self.rows[k], self._mixed, points) + 1 if weights[k] else _UNSOUND
            )
        limit = _FULL_WEIGHT_Q8 * _ranked(deviations, self._beats, sound // 2)
        for k in range(self._beats):
            root = min(limit // deviations[k], 256)
            weights[k] = root * root >> 8

    def measure_effect(self, column: int) -> None:
        """Ridge regression on a column. The penalty keeps it from a cause that itself alternates.

        The mix's weights have a norm of 1 at most, so their sizes add up to under 6.
        """
        rows, weights = self.rows, self.weights_q8
        cause, beats = self._scratch, self._beats
        for k in range(beats):
            cause[k] = rows[k][column] * weights[k] >> 8
        cause[beats] = self.lines[0][column] * isqrt(64 * beats) >> 4
        self._scale = scale = norm(cause, 0, beats + 1) + 1
        for k in range(beats):
            accumulate(self._totals, rows[k], COLUMNS, 16 * cause[k] * weights[k] // scale)
        settle(self._totals, self._mixed, COLUMNS)

    def remove_effect(self, column: int) -> None:
        effect, scale = self._mixed, self._scale
        for k in range(self._beats + 1):
            row = self.rows[k - 1] if k else self.lines[0]
            add_scaled(row, effect, COLUMNS, max(-32767, min(-1024 * row[column] // scale, 32767)))

    def noise_line(self, index: int) -> None:
        """A sine or cosine across the beats, divided by the gain of differencing (over 0.38)."""
        rows, shares = self.rows, self._shares_q12
        totals, beats = self._totals, self._beats
        turns = index + 1 >> 1
        start = 0 if index & 1 else 256
        gain_q14 = _sine_q14(512 * turns // beats + 256)
        for k in range(beats):
            sine = _sine_q14((turns * k << 10) // beats + start)
            accumulate(totals, rows[k], COLUMNS, shares[k] * sine // gain_q14)
        settle(totals, self.lines[index], COLUMNS)


def _line_count(beats: int) -> int:
    return min(1 + 3 * beats // 8 * 2, MOST_LINES)
