"""The verdict on one block of beats, reached in small steps so that no call is long."""

from array import array
from builtins import abs, max, min

import micropython
from micropython import const

from ucardio.clock import elapsed
from ucardio.detectors.alternans_spectrum import (
    AFTER,
    BEFORE,
    COLUMNS,
    EARLY,
    EARLY_MS,
    FIRST_MS,
    MOST_LINES,
    POINTS,
    PQ,
    PQ_MS,
    QRS,
    STEP_MS,
    Lines,
    Window,
)
from ucardio.detectors.base import Detector, choose, require
from ucardio.dsp.arith import isqrt
from ucardio.dsp.vector import add_scaled, detrend, norm
from ucardio.events import BREATHING, ECTOPIC, IRREGULAR, NOISE, OUT_OF_RANGE, TOO_SHORT, UNKNOWN
from ucardio.viper import ptr16, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

BLOCK = const(0x40)  # at the time of its last beat. The values from MODE on can be UNKNOWN.
SPAN_MS = const(2)
REASON = const(3)
BEATS = const(4)
PRESENT = const(5)
MODE = const(6)
PERIOD_MS = const(7)
RATIO_CENTI = const(8)
NOISE_CENTI_UV = const(9)
AMPLITUDE_CENTI_UV = const(10)
PEAK_MS = const(11)

WAVEFORM = const(0x41)  # just before its block: the first point's time, a count, and up to 8 points

MODES = ("auto", "normal", "noisy", "real_time")
NORMAL = const(1)
NOISY = const(2)
REAL_TIME = const(3)

# A stored beat is a row in counts, then these.
BEAT_QUALITY = const(37)
FAMILIAR = const(38)
STRIDE = const(39)

FEWEST_BEATS = const(8)
_FEWEST_POINTS = const(6)
_NOISY_QUALITY = const(75)
_CAUSES = (QRS, BEFORE, AFTER)  # that the ST-T follows from beat to beat
_BEATS_FOR_ALL_CAUSES = const(16)  # a shorter block leaves out the last
_SOUND_QUARTERS = const(3)  # of the pairs of beats, or the block is ectopic
_T_CLEARANCE_MS = const(150)  # from the ST-T's end to the next R peak
_STRAY_PART = const(10)  # an interval strays if it is off the mean by over one part in this many
_IRREGULAR_PART = const(16)  # and intervals alternate, if by this
_LAST_HARMONIC = const(7)
_LEAST_SWING = const(8)  # one count

_STANDS_OUT = const(2)  # an amplitude, over its noise

# A few blocks in a thousand exceed the first, plus the second over their beats, by chance.
_CHANCE_CENTI = const(900)
_CHANCE_SLACK_CENTI = const(11_200)


@micropython.viper
def _difference(row: ptr16, beats: ptr16, at: int, gain: int) -> object:
    """The beat at `at` less the next, times +-8, with the ECG measured from the PQ level."""
    level = 0
    column = int(COLUMNS)
    pq = int(PQ)
    while column:
        column -= 1
        value = ((beats[at + column] + 0x8000) & 0xFFFF) - level
        value -= (beats[at + column + STRIDE] + 0x8000) & 0xFFFF
        if column == pq:
            level = value
        value *= gain
        if ((32767 - value) | (32767 + value)) >> 30:
            value = 32767 if value > 0 else -32767
        row[column] = value


@micropython.viper
def _average(mean: ptr16, beats: ptr16, count: int) -> object:
    """Of beats 1 to `count`, with the ECG measured from the PQ level."""
    level = count << 15
    column = STRIDE
    while column:
        column -= 1
        total = 0
        at = column + STRIDE * count
        while at != column:
            total += (beats[at] + 0x8000) & 0xFFFF
            at -= STRIDE
        value = (total - level) // count
        if column == int(PQ):
            level = total
        if ((32767 - value) | (32767 + value)) >> 30:
            value = 32767 if value > 0 else -32767
        mean[column] = value


class Judge:
    """Takes a block with `begin`, and works on it with each `next(steps)` while it is `busy`."""

    def __init__(
        self, owner: Detector, nanovolts_a_count: int, block_beats: int, mode: str, period_ms: int,
        t_end_ms: int, window: Window, emd: bool, purity_percent: int, threshold_percent: int,
        max_noise_uv: int,
    ) -> None:  # fmt: skip
        self._owner = owner
        self._nanovolts = require("nanovolts_a_count", nanovolts_a_count, 0, 1_000_000)
        self._fewest_beats = max(FEWEST_BEATS, block_beats // 2)
        self._chosen_mode = choose("mode", mode, MODES)
        self._fixed_period_ms = require("period_ms", period_ms, 650, 2000)
        self._t_end_ms = require("t_end_ms", t_end_ms, 300, 600)
        self._window = window
        require("emd", emd, 0, 1)
        require("purity_percent", purity_percent, 0, 100)
        self._threshold_percent = require("threshold_percent", threshold_percent, 10, 1000)
        self._max_noise = 100 * require("max_noise_uv", max_noise_uv, 1, 10_000)
        self._emd = None
        if emd:
            from ucardio.dsp.emd import Emd  # its code takes heap

            self._emd = Emd(purity_percent)
        self._lines = Lines(block_beats)
        self._curves = self._lines.rows  # which are spent by the time that these are made
        self._mean_beat = zeros("h", STRIDE)
        self._ramp_q10 = zeros("h", POINTS)
        self._values = zeros("i", MOST_LINES)
        self._count = self._sound = self._points = self._mode = 0
        self._peak = self._amplitude = self._noise = 0
        self.present = self._sustained = False  # in the last block, and in that before this one
        self._end_ms = self._span_ms = self._period_ms = 0
        self.busy = False
        self.steps = self._steps()

    def begin(self, beats: "array[int]", count: int, end_ms: int) -> None:
        """Take `count` + 1 stored beats, which are not needed after this call."""
        lines = self._lines
        span_ms = longest_ms = sound = 0
        shortest_ms = 32767
        for k in range(count):
            at = STRIDE * k
            interval_ms = beats[at + AFTER]
            span_ms += interval_ms
            longest_ms, shortest_ms = max(longest_ms, interval_ms), min(shortest_ms, interval_ms)
            familiar = beats[at + FAMILIAR] & beats[at + STRIDE + FAMILIAR]
            sound += familiar
            lines.weights_q8[k] = familiar << 8
            _difference(lines.rows[k], beats, at, -8 if k & 1 else 8)
        _average(self._mean_beat, beats, count)
        self._count, self._sound = count, sound
        self._sustained = self.present and elapsed(end_ms, self._end_ms) <= span_ms
        self.present = False
        self._end_ms, self._span_ms = end_ms, span_ms

        mean_ms = span_ms // count
        t_end_ms = min(self._t_end_ms * isqrt(1000 * mean_ms) // 1000, mean_ms - _T_CLEARANCE_MS)
        self._points = min((t_end_ms - FIRST_MS) // STEP_MS + 1, POINTS)
        if count < self._fewest_beats:
            self._refuse(TOO_SHORT)
        elif self._points < _FEWEST_POINTS:
            self._refuse(OUT_OF_RANGE)
        elif 4 * sound < _SOUND_QUARTERS * count:
            self._refuse(ECTOPIC)
        else:
            noisy = self._mean_beat[BEAT_QUALITY] < _NOISY_QUALITY
            self._mode = mode = self._chosen_mode or (NOISY if noisy else NORMAL)
            strays = _STRAY_PART * max(longest_ms - mean_ms, mean_ms - shortest_ms) > mean_ms
            self._period_ms = longest_ms if strays or mode == NOISY else mean_ms
            if mode == REAL_TIME:
                self._period_ms = self._fixed_period_ms
            self.busy = True

    def _refuse(self, reason: int) -> None:
        self._owner.events.put(
            BLOCK, self._end_ms, self._span_ms, reason, self._count, 0,
            UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN,
        )  # fmt: skip

    def _steps(self) -> "Iterator[None]":
        """One generator for all blocks, as making one allocates."""
        lines, window, curves = self._lines, self._window, self._curves
        while True:
            count, points, probe = self._count, self._points, self._owner.probe
            for k in range(count):
                if self._emd:
                    self._emd.keep_trend(lines.rows[k], points)
                    yield
                if probe:
                    probe.block("differences", lines.rows[k], 0, COLUMNS)

            lines.begin(count)
            lines.centre()
            yield
            lines.weigh(points, self._sound)
            yield
            lines.centre()
            for cause in range(3 if count >= _BEATS_FOR_ALL_CAUSES else 2):
                yield
                lines.measure_effect(_CAUSES[cause])
                yield
                lines.remove_effect(_CAUSES[cause])
            for i in range(lines.count):
                if i:
                    yield
                    lines.noise_line(i)
                if probe:
                    probe.block("lines", lines.lines[i], 0, COLUMNS)
            yield
            for i in range(lines.count):
                detrend(lines.lines[i], curves[i], points)

            window.fit(self._period_ms, points)
            total_q6 = 0
            for harmonic in range(1, _LAST_HARMONIC + 1, 2):
                window.tune(harmonic)
                for delay in range(window.delays):
                    if not delay & 1:
                        yield
                    total_q6 += window.ratio_q6(curves, lines.count, delay)
            yield
            # The baseline runs straight from one PQ level to the next, which alternates against it.
            stands_out = self._measure(PQ, self._mean_beat[BEFORE], 2048)
            if not stands_out:  # that line is noisy, so the ST-T's own end is taken for level
                last = points - 1
                stands_out = self._measure(last, FIRST_MS - PQ_MS + STEP_MS * last, -1024)
            yield
            self._report(stands_out, 25 * (total_q6 // (4 * window.delays)) >> 4)
            self.busy = False
            yield

    def _report(self, stands_out: bool, ratio_centi: int) -> None:
        """Alternans that goes on from the last block needs half the ratio that starts it."""
        count = self._count
        noise = self._centi_uv(self._noise)
        reason = NOISE if noise > self._max_noise else 0
        chance_centi = _CHANCE_CENTI + _CHANCE_SLACK_CENTI // count
        threshold_centi = chance_centi * self._threshold_percent // 100 >> self._sustained
        if stands_out and ratio_centi > threshold_centi:
            swing = self._swing()
            if swing >= _LEAST_SWING:
                reason = self._other_cause(swing)
                self.present = not reason
        present = self.present
        if present and self._mode == NORMAL:
            self._report_waveform()
        self._owner.events.put(
            BLOCK, self._end_ms, self._span_ms, reason, count, present, self._mode, self._period_ms,
            ratio_centi, noise, UNKNOWN if reason else self._centi_uv(self._amplitude),
            FIRST_MS + STEP_MS * self._peak if present else UNKNOWN,
        )  # fmt: skip

    def _measure(self, column: int, reach_ms: int, gain_q10: int) -> bool:
        """Tilt every line, measure line 0 where it is largest, and tell whether that stands out.

        The tilt is 0 at the PQ level, and the line's own `column` times the gain `reach_ms` later.
        """
        lines, ramp = self._lines.lines, self._ramp_q10
        wave = lines[0]
        for n in range(self._points):
            ramp[n] = gain_q10 * (FIRST_MS - PQ_MS + STEP_MS * n) // reach_ms
        for i in range(self._lines.count):
            add_scaled(lines[i], ramp, self._points, lines[i][column])
        peak = 0
        for n in range(self._points):
            if abs(wave[n]) > abs(wave[peak]):
                peak = n
        spread = self._noise_norm(peak) >> 2
        variance = spread * spread // (self._lines.count >> 1)
        self._peak, self._noise = peak, 4 * isqrt(variance)
        self._amplitude = isqrt(max(wave[peak] * wave[peak] - 32 * min(variance, 1 << 24), 0))
        return self._amplitude > _STANDS_OUT * self._noise

    def _noise_norm(self, column: int) -> int:
        lines = self._lines
        for i in range(lines.count):
            self._values[i] = lines.lines[i][column]
        return norm(self._values, 1, lines.count)

    def _swing(self) -> int:
        curve = self._curves[0]
        low = high = curve[0]
        for n in range(self._points):
            low, high = min(low, curve[n]), max(high, curve[n])
        return high - low

    def _other_cause(self, swing: int) -> int:
        """The reason to doubt an alternation of the ST-T that spans `swing`, or 0."""
        line, beat = self._lines.lines[0], self._mean_beat
        steepest = 0
        tallest = abs(beat[0])
        for n in range(1, self._points):
            steepest = max(steepest, abs(beat[n] - beat[n - 1]))
            tallest = max(tallest, abs(beat[n]))
        shift_ms = abs(line[BEFORE]) >> 3
        intervals_alternate = _IRREGULAR_PART * shift_ms > beat[BEFORE]
        shift_explains_it = swing < shift_ms * steepest
        if intervals_alternate or shift_explains_it:
            return IRREGULAR
        baseline = (abs(line[PQ]) >> 1) + abs(line[EARLY])
        scaling = abs(line[QRS]) * tallest // (abs(beat[QRS]) + 1)
        # A breath that is midway at each QRS still scales the P wave, unless the T wave is there.
        p_wave = beat[BEFORE] + EARLY_MS > FIRST_MS + STEP_MS * self._points and (
            abs(line[EARLY]) > max(2 * self._noise_norm(EARLY), swing >> 3)
        )
        breath_explains_it = swing < baseline or swing >> 1 < scaling or p_wave
        return BREATHING if breath_explains_it else 0

    def _report_waveform(self) -> None:
        """In eighths of a count if the size of a count is unknown."""
        wave, part = self._lines.lines[0], self._values
        for first in range(0, self._points, 8):
            count = min(self._points - first, 8)
            for i in range(8):
                value = wave[first + i] if i < count else 0
                part[i] = self._centi_uv(value) if self._nanovolts else value
            self._owner.events.put(
                WAVEFORM, self._end_ms, FIRST_MS + STEP_MS * first, count,
                part[0], part[1], part[2], part[3], part[4], part[5], part[6], part[7],
            )  # fmt: skip

    def _centi_uv(self, eighths: int) -> int:
        nanovolts = self._nanovolts
        if not nanovolts:
            return UNKNOWN
        return eighths * (nanovolts // 80) + eighths * (nanovolts % 80) // 80
