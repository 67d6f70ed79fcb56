"""How much breathing modulates a pulse: arterial pressure, PPG, blood flow or impedance.

A window is read in eight stages, one to a batch, so it is reported up to 4.5 s after its end.
"""

from array import array

from micropython import const

from ucardio.clock import TIME_MASK
from ucardio.detectors import heart_lung_rates as rates
from ucardio.detectors.base import SignalDetector, choose, require
from ucardio.detectors.heart_lung_envelope import Envelope
from ucardio.detectors.heart_lung_rates import BIN, POINTS
from ucardio.detectors.heart_lung_window import RATE_HZ, History
from ucardio.dsp.fft import fft, magnitudes, normalise, pad
from ucardio.dsp.lines import TURN, Series, hypot
from ucardio.dsp.sine import SINE
from ucardio.events import (
    BREATHING,
    IRREGULAR,
    NOISE,
    OUT_OF_RANGE,
    TOO_SHORT,
    UNKNOWN,
    EventQueue,
)
from ucardio.viper import zeros

HEART_LUNG = const(0x60)  # at the end of its window; word 2 is the reason
SPAN = const(3)  # milliseconds, plus the cautions times 2**16; 0 where a gap begins
# Any of these can be UNKNOWN. Amplitudes are in 16ths of a count, and _E4 is in 10,000ths.
HEART_MILLI_BPM = const(4)
BREATH_MILLI_BPM = const(5)
CARDIAC_Q4 = const(6)
BREATHING_Q4 = const(7)
SIDE_BAND_Q4 = const(8)
FACTOR_E4 = const(9)
VARIATION_E4 = const(10)
PREDICTOR_E4 = const(11)

# Cautions
HARMONIC = const(1)  # of the breath, on a side band
FAST_BREATHING = const(2)  # near or over half the heart rate
DISTURBED = const(4)  # toward an end of the window

_BANDS = const(0)
_BREATH_FIRST = const(2)
_LOWER = const(1)
_UPPER = const(2)

_BATCH = const(33)
_SHORTEST = const(960)  # 15 s
_IDLE = const(8)  # as a stage


def _step(milli_bpm: int, low: int, high: int) -> int:
    return (milli_bpm * BIN + 937) // 1875 if low <= milli_bpm <= high else 0


def _scaled(amplitude: int, gain: int) -> int:
    return amplitude << gain if gain > 0 else amplitude >> -gain


class HeartLung(SignalDetector):
    """Emits HEART_LUNG every `report_s`. The pulse may have any offset, size and polarity."""

    def __init__(
        self,
        rate_mhz: int,
        *,
        window_s: int = 32,
        report_s: int = 8,
        rule: str = "bands",
        heart_milli_bpm: int = 0,
        breath_milli_bpm: int = 0,
        side_band: str = "both",
        over: str = "cardiac",
        predictor: str = "none",
        predict_from: str = "factor",
        slope_milli: int = 2000,
        offset_e4: int = 0,
        periodogram: str = "integer",
    ) -> None:
        require("rate_mhz", rate_mhz, 8000, 32_000_000)
        super().__init__(rate_mhz, RATE_HZ, _BATCH, EventQueue(4))
        self._window = RATE_HZ * require("window_s", window_s, 16, 32)
        self._hop = RATE_HZ * require("report_s", report_s, 4, 600)
        self._rule = choose("rule", rule, ("bands", "heart_first", "breath_first"))
        self.supply(
            heart_milli_bpm and require("heart_milli_bpm", heart_milli_bpm, 30_000, 210_000),
            breath_milli_bpm and require("breath_milli_bpm", breath_milli_bpm, 4000, 90_000),
        )
        self._side_band = choose("side_band", side_band, ("both", "lower", "upper"))
        self._over_breathing = choose("over", over, ("cardiac", "breathing"))
        self._predicts = choose("predictor", predictor, ("none", "svv", "ppv", "spv", "pvi"))
        self._from_variation = choose("predict_from", predict_from, ("factor", "variation"))
        self._slope_milli = require("slope_milli", slope_milli, -30_000, 30_000)
        self._offset_e4 = require("offset_e4", offset_e4, -10_000, 10_000)

        self._history = History()
        self._wave = Series(POINTS)
        self._rest = Series(POINTS)  # the wave less its breathing, or a transform's real part
        self._imag = zeros("h", POINTS)
        self._spectrum = zeros("H", POINTS // 2)
        self._envelope = Envelope(self._rest.values, self._imag, self._spectrum)
        self._tracker = rates.BreathTracker()
        self._periodogram = self._transform
        if choose("periodogram", periodogram, ("integer", "ulab")):
            try:
                from ucardio.dsp.ulab_periodogram import UlabPeriodogram
            except ImportError:
                raise ValueError("this MicroPython has no ulab: use periodogram=integer")
            self._periodogram = UlabPeriodogram(self._rest.values, self._spectrum).compute
        # Each returns the reason why the window is unreadable, if it finds one.
        self._stages = (
            self._estimate_spectrum,
            self._find_rates,
            self._remove_breathing,
            self._judge_band,
            self._judge_beats,
            self._track_breath,
            self._remove_breathing,
            self._measure,
        )
        self.reset()

    def supply(self, heart_milli_bpm: int, breath_milli_bpm: int) -> None:
        """Use rates from another signal from now on. One that is 0 or out of range is found."""
        self._supplied_heart = _step(heart_milli_bpm, 30_000, 210_000)
        self._supplied_breath = _step(breath_milli_bpm, 4000, 90_000)

    def reset(self, start_ms: int = 0) -> None:
        super().reset(start_ms)
        self._stage = _IDLE
        self._lost_for = 0
        self._end_ms = self._span_ms = 0  # of the last window
        self._unread = self._due = 0  # samples since then, and how many make the next
        self._first = True
        self._heart = self._breath = self._rest_gain = 0
        self._tracks = self._dominant = False

    # Windows

    def _begin(self, time_ms: int) -> None:
        self._tracker.forget()
        self._end_ms = time_ms
        self._unread, self._due, self._first = 0, self._window, True

    def _process(self, samples: "array[int]", count: int) -> None:
        if self._stage != _IDLE:
            self._work()
        part = self._due - self._unread
        if part > count:
            part = 0
        else:
            self._history.add(samples, 0, part)
            self._unread += part
            self._open_window()
        self._history.add(samples, part, count - part)
        self._unread += count - part

    def _end(self) -> None:
        if self._unread >= (1 if self._first else self._hop // 2):
            self._open_window()
        self._finish()

    def _lose(self, time_ms: int, reason: int) -> None:
        if reason != self._lost_for:
            self._end_ms, self._span_ms = time_ms, 0
            self._refuse(reason)
            self._lost_for = reason

    def _open_window(self) -> None:
        self._finish()
        unread = self._unread
        samples = self._window
        if self._first:
            samples = unread if unread < _SHORTEST else unread & ~15
        self._end_ms = (self._end_ms + 1000 * unread // RATE_HZ) & TIME_MASK
        self._span_ms = 1000 * samples // RATE_HZ
        self._unread, self._due, self._first = 0, self._hop, False
        self._stage = self._lost_for = 0
        if (
            reason := TOO_SHORT
            if samples < _SHORTEST
            else self._history.window(self._wave, samples)
        ):
            self._refuse(reason)

    def _work(self) -> None:
        self._stage += 1
        if reason := self._stages[self._stage - 1]():
            self._refuse(reason)

    def _finish(self) -> None:
        while self._stage != _IDLE:
            self._work()

    def _refuse(self, reason: int) -> None:
        self._stage = _IDLE
        u = UNKNOWN
        self.events.put(HEART_LUNG, self._end_ms, reason, self._span_ms, u, u, u, u, u, u, u, u)

    # Stages

    def _estimate_spectrum(self) -> int:
        wave = self._wave
        pad(self._rest.values, wave.values, wave.length, POINTS)
        self._periodogram()
        if self.probe:
            self.probe.block("wave", wave.values, 0, wave.length)
            self.probe.block("spectrum", self._spectrum, 0, POINTS // 2)
        return 0

    def _find_rates(self) -> int:
        heart, breath = self._supplied_heart, self._supplied_breath
        self._tracks = self._rule == _BANDS and not breath
        if self._rule == _BANDS:
            heart = heart or rates.heart_in_band(self._spectrum, self._wave)
            breath = breath or self._line(rates.SLOWEST_BREATH, rates.fastest_breath(heart))
            self._tracker.note_baseline(self._spectrum, heart)
        elif self._rule == _BREATH_FIRST and not heart:
            breath = breath or self._line(rates.SLOWEST_BREATH, rates.FASTEST_HEART)
            low = min(max(rates.SLOWEST_HEART, rates.nearest_bin(breath) + 3), rates.FASTEST_HEART)
            heart = self._line(low, rates.FASTEST_HEART, breath)
        else:
            heart = heart or self._line(rates.SLOWEST_HEART, rates.FASTEST_HEART)
            breath = breath or self._line(rates.SLOWEST_BREATH, rates.nearest_bin(heart) - 4)
        self._heart, self._breath = heart, breath
        self._dominant = self._wave.project(breath) > self._wave.project(heart)
        if self.probe:
            self.probe.value("rates", heart)
            self.probe.value("rates", breath)
        return 0

    def _remove_breathing(self) -> int:
        """Its line may be many times a side band, and would leak into one.

        Dominant breathing loses its harmonics too, but for those near the carrier or a side band.
        """
        rest, heart, breath = self._rest, self._heart, self._breath
        rest.length = self._wave.length
        pad(rest.values, self._wave.values, rest.length, POINTS)
        lobe = 2 * (TURN // rest.length)
        for order in range(1, 9 if self._dominant else 2):
            step = order * breath
            away = abs(step - heart)
            if order == 1 or (away >= lobe and abs(away - breath) >= lobe and step < 2 * heart):
                rest.project(step)
                rest.subtract(step)
        self._rest_gain = normalise(rest.values, rest.length)
        return 0

    def _judge_band(self) -> int:
        self._transform()
        self._envelope.judge_band(self._heart, self._wave.length)
        return 0

    def _judge_beats(self) -> int:
        envelope = self._envelope
        envelope.trace(self._heart, self._wave.length)
        envelope.judge_beats()
        if self.probe:
            self.probe.block("envelope", envelope.swing.values, 0, envelope.swing.length)
        if envelope.regular:
            return 0
        return NOISE if envelope.hissing else BREATHING if self._dominant else IRREGULAR

    def _track_breath(self) -> int:
        if self._tracks:
            self._breath = self._tracker.find(self._wave, self._envelope, self._heart)
        return OUT_OF_RANGE if self._breath + 2 * BIN > self._heart else 0

    def _measure(self) -> int:
        rest, heart, breath = self._rest, self._heart, self._breath
        breathes = self._tracker.breathes or not self._tracks
        cardiac = rest.project(heart)
        rest.subtract(heart)
        breathing = self._wave.project(breath)
        breathing_in_rest = _scaled(breathing, self._rest_gain)

        resolution = TURN // rest.length
        fast = heart - 2 * breath < 3 * resolution
        blurred = fast and 2 * breath - heart < 3 * resolution
        if self._side_band == _LOWER:
            side = rest.project(heart - breath)
        elif self._side_band == _UPPER or (blurred and breathing_in_rest > cardiac >> 5):
            side = rest.project(heart + breath)
        else:
            side = self._in_phase(cardiac)

        divisor = (breathing_in_rest if breathes else 0) if self._over_breathing else cardiac
        factor = 20_000 * side // divisor if divisor else UNKNOWN
        variation, cautions = UNKNOWN, 0
        if fast:
            cautions = FAST_BREATHING
        elif self._envelope.disturbed:
            cautions, factor = DISTURBED, UNKNOWN
        else:
            variation = self._envelope.variation_e4(breath)
        # A breath's harmonics fall off about as the square of their order.
        order = max(2, (heart - breath // 2) // breath)
        on_side_band = abs(heart - breath - order * breath) < 2 * resolution
        if breathes and on_side_band and breathing_in_rest // (order * order) > side >> 1:
            cautions |= HARMONIC

        to_q4 = 4 - self._history.gain
        self.events.put(
            HEART_LUNG,
            self._end_ms,
            0,
            self._span_ms | cautions << 16,
            heart * 1875 // BIN,
            breath * 1875 // BIN if breathes else UNKNOWN,
            _scaled(cardiac, to_q4 - self._rest_gain),
            _scaled(breathing, to_q4),
            _scaled(side, to_q4 - self._rest_gain),
            factor,
            variation,
            self._calibrated(variation if self._from_variation else factor),
        )
        return 0

    # Their parts

    def _transform(self) -> None:
        real, imag = self._rest.values, self._imag
        pad(imag, imag, 0, POINTS)
        fft(real, imag, SINE, POINTS, 9)
        magnitudes(real, imag, self._spectrum, POINTS // 2)

    def _line(self, low: int, high: int, breath: int = 0) -> int:
        return self._wave.refine(BIN * rates.largest(self._spectrum, low, high, breath))

    def _in_phase(self, cardiac: int) -> int:
        """|U / C + conj(L / C)| |C| / 2: changes of size add up in it, and of timing cancel.

        `rest` still holds the carrier C. Each sum is under 2**29.
        """
        rest = self._rest
        cos, sin = 4096 * rest.real // (cardiac + 1), 4096 * rest.imag // (cardiac + 1)
        rest.project(self._heart - self._breath)
        lower_real, lower_imag = rest.real, rest.imag
        rest.project(self._heart + self._breath)
        real = (rest.real + lower_real) * cos + (rest.imag + lower_imag) * sin
        imag = (rest.imag - lower_imag) * cos - (rest.real - lower_real) * sin
        return hypot((real + 4096) >> 13, (imag + 4096) >> 13)

    def _calibrated(self, measure_e4: int) -> int:
        if not self._predicts or not 0 <= measure_e4 <= 30_000:
            return UNKNOWN
        return max(0, self._slope_milli * measure_e4 // 1000 + self._offset_e4)
