"""How much breathing modulates a pulse: arterial pressure, PPG, blood flow or impedance.

A window is read in steps, one to a batch, so it is reported up to 7 s after its end. That goes on
across a gap, which would otherwise stall the loop; only `flush` and `reset` do the rest at once.
"""

from array import array

from micropython import const

from ucardio.clock import TIME_MASK
from ucardio.detectors.base import SignalDetector, choose, require
from ucardio.detectors.heart_lung_envelope import Envelope
from ucardio.detectors.heart_lung_rates import BIN, BreathTracker, find_breath, find_heart
from ucardio.detectors.heart_lung_window import History
from ucardio.dsp.fft import fft, magnitudes, normalise, pad
from ucardio.dsp.lines import Series, hypot
from ucardio.dsp.sine import SINE
from ucardio.events import (
    BREATHING,
    IRREGULAR,
    MOVEMENT,
    NOISE,
    OUT_OF_RANGE,
    TOO_SHORT,
    UNKNOWN,
    EventQueue,
)
from ucardio.viper import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

# At the end of its window. Words 2 to 11: the reason; the span in milliseconds (0 where a gap
# begins) plus the cautions times 2**16; heart and breath rates in thousandths; the cardiac,
# breathing and side-band amplitudes in 16ths of a count; and factor, variation and predictor in
# 10,000ths. Any from the rates on can be UNKNOWN.
HEART_LUNG = const(0x60)

# Cautions
_HARMONIC = const(1)  # of the breath, on a side band
_FAST_BREATHING = const(2)  # near or over half the heart rate
_DISTURBED = const(4)  # toward an end of the window
_TIMING = const(8)  # the side band is mostly from changes of rate, not of size
_OVER_BREATHING = const(16)  # so the factor is not the model's h

_BANDS = const(0)
_BREATH_FIRST = const(2)
_LOWER = const(1)
_UPPER = const(2)

_RATE_HZ = const(32)
_POINTS = const(512)
_BATCH = const(17)
_SHORTEST = const(480)  # 15 s

# In thousandths a minute
_SLOWEST_HEART = const(30_000)
_FASTEST_HEART = const(210_000)
_SLOWEST_BREATH = const(4000)
_FASTEST_BREATH = const(90_000)
_MILLI_BPM_A_BIN = const(1875)

# In resolutions of the window
_LOBE = const(2)  # of a line, to either side
_BLUR = const(3)  # two lines that are closer cannot be measured apart

_PULSE_HARMONICS = const(3)
_BREATH_HARMONICS = const(6)
_TWICE_E4 = const(20_000)
_TIMING_EXCESS_E4 = const(200)  # of the factor over the variation
_LARGEST_MEASURE_E4 = const(30_000)  # that predicts anything


def _step(milli_bpm: int, low: int, high: int) -> int:
    if not low <= milli_bpm <= high:
        return 0
    return (milli_bpm * BIN + _MILLI_BPM_A_BIN // 2) // _MILLI_BPM_A_BIN


def _scaled(amplitude: int, gain: int) -> int:
    return amplitude << gain if gain > 0 else amplitude >> -gain


class HeartLung(SignalDetector):
    """Emits HEART_LUNG every `report_s`. The pulse may have any offset, size and polarity.

    Whoever has an accelerometer keeps `moving` true while the wearer moves. A window that holds
    any of that time is unreadable.
    """

    def __init__(
        self,
        rate_mhz: int,
        *,
        window_s: int = 32,
        report_s: int = 16,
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
        super().__init__(rate_mhz, _RATE_HZ, _BATCH, EventQueue(4))
        self._window = _RATE_HZ * require("window_s", window_s, 16, 32)
        self._hop = _RATE_HZ * require("report_s", report_s, 8, 600)
        self._rule = choose("rule", rule, ("bands", "heart_first", "breath_first"))
        self.supply(
            heart_milli_bpm
            and require("heart_milli_bpm", heart_milli_bpm, _SLOWEST_HEART, _FASTEST_HEART),
            breath_milli_bpm
            and require("breath_milli_bpm", breath_milli_bpm, _SLOWEST_BREATH, _FASTEST_BREATH),
        )
        self._side_band = choose("side_band", side_band, ("both", "lower", "upper"))
        self._over = choose("over", over, ("cardiac", "breathing"))
        self._calibration = (
            choose("predictor", predictor, ("none", "svv", "ppv", "spv", "pvi")),
            choose("predict_from", predict_from, ("factor", "variation")),
            require("slope_milli", slope_milli, -30_000, 30_000),
            require("offset_e4", offset_e4, -10_000, 10_000),
        )
        self._history = History()
        self._tracker = BreathTracker()
        self._wave = Series(_POINTS)
        self._rest = Series(_POINTS)  # the wave less its breathing, or a transform's real part
        self._imag = zeros("h", _POINTS)
        # The upper half of a real signal's transform tells nothing new, so its room is used.
        self._spectrum: array[int] = memoryview(self._imag)[_POINTS // 2 :]  # type: ignore[assignment]
        self._envelope = Envelope(self._rest.values, self._imag, self._spectrum)
        estimate = self._transform
        if choose("periodogram", periodogram, ("integer", "ulab")):
            from ucardio.dsp.ulab_periodogram import UlabPeriodogram

            estimate = UlabPeriodogram(self._rest.values, self._spectrum).compute
        self._steps = self._read(estimate)
        self._busy = False
        self._end_ms = self._span_ms = 0  # of the window being read
        self.reset()

    def supply(self, heart_milli_bpm: int, breath_milli_bpm: int) -> None:
        """Use rates from another signal from now on. One that is 0 or out of range is found."""
        self._heart = _step(heart_milli_bpm, _SLOWEST_HEART, _FASTEST_HEART)
        self._breath = _step(breath_milli_bpm, _SLOWEST_BREATH, _FASTEST_BREATH)

    def flush(self) -> None:
        super().flush()
        self._finish()

    def reset(self, start_ms: int = 0) -> None:
        self._lost_ms = -1  # of a gap whose event waits for the window before it
        self._lost_for = 0
        self.moving = False
        self._finish()
        super().reset(start_ms)
        self._begin(start_ms)

    # Windows

    def _begin(self, time_ms: int) -> None:
        self._read_ms = time_ms  # where the last window ended
        self._unread = 0  # samples since then
        self._first = True
        self._shaken = 0  # samples to come until a window is clear of movement

    def _process(self, samples: "array[int]", count: int) -> None:
        self._work()
        if self.moving:
            self._shaken = self._window + _BATCH
        elif self._shaken > 0:
            self._shaken -= count
        part = (self._window if self._first else self._hop) - self._unread
        if part > count:
            part = 0
        else:
            self._history.add(samples, 0, part)
            self._unread += part
            self._open()
        self._history.add(samples, part, count - part)
        self._unread += count - part

    def _end(self) -> None:
        if self._unread >= (1 if self._first else self._hop // 2):
            self._open()

    def _lose(self, time_ms: int, reason: int) -> None:
        if reason != self._lost_for:
            if self._lost_ms >= 0:
                self._finish()
            self._lost_ms, self._lost_for = time_ms, reason
            if self._busy:
                return
        self._work()

    def _open(self) -> None:
        self._finish()
        unread, count = self._unread, self._window
        if self._first:
            count = unread if unread < _SHORTEST else unread & ~7
            memory = self._tracker.memory
            pad(memory, memory, 0, len(memory))
        self._read_ms = self._end_ms = (self._read_ms + 1000 * unread // _RATE_HZ) & TIME_MASK
        self._span_ms = 1000 * count // _RATE_HZ
        self._unread = self._lost_for = 0
        self._first, self._busy = False, True
        reason = TOO_SHORT if count < _SHORTEST else MOVEMENT if self._shaken > 0 else 0
        if reason := reason or self._history.window(self._wave, count):
            self._refuse(reason)

    def _work(self) -> None:
        if self._busy:
            next(self._steps)
        if self._lost_ms >= 0 and not self._busy:
            self._end_ms, self._span_ms, self._lost_ms = self._lost_ms, 0, -1
            self._refuse(self._lost_for)

    def _finish(self) -> None:
        while self._busy:
            self._work()

    def _refuse(self, reason: int) -> None:
        self._busy = False
        u = UNKNOWN
        self.events.put(HEART_LUNG, self._end_ms, reason, self._span_ms, u, u, u, u, u, u, u, u)

    # Reading one

    def _read(self, estimate: "Callable[[], None]") -> "Iterator[None]":
        """Every window in turn, because making a generator allocates."""
        wave, rest, spectrum = self._wave, self._rest, self._spectrum
        envelope, rule = self._envelope, self._rule
        while True:
            rest.length = wave.length
            pad(rest.values, wave.values, wave.length, _POINTS)
            estimate()
            if probe := self.probe:
                probe.block("wave", wave.values, 0, wave.length)
                probe.block("spectrum", spectrum, 0, _POINTS // 2)
            yield

            heart, breath = self._heart, self._breath
            supplied = heart
            tracks = rule == _BANDS and not breath
            if rule == _BREATH_FIRST:
                breath = breath or find_breath(rule, spectrum, wave, heart)
            heart = heart or find_heart(rule, spectrum, wave, breath)
            yield
            breath = breath or find_breath(rule, spectrum, wave, heart)
            dominant = wave.project(breath) > wave.project(heart)
            self._tracker.note(spectrum, heart)
            yield
            self._remove_breathing(heart, breath, dominant)
            yield

            self._transform()
            envelope.begin(heart, wave.length)
            stepping = not supplied and envelope.may_be_steps(heart, wave.length)
            for harmonic in range(1, _PULSE_HARMONICS + 1):
                yield
                envelope.add(heart, harmonic)
            yield
            envelope.end()
            if probe:
                probe.block("envelope", envelope.swing.values, 0, envelope.swing.length)
            yield

            if tracks and envelope.regular:
                breath = self._tracker.find(wave, envelope.swing, envelope.level, heart)
            breathes, breath = breath > 0, abs(breath)
            if not envelope.regular:
                self._refuse(NOISE if envelope.hissing else BREATHING if dominant else IRREGULAR)
            elif breath + 2 * BIN > heart:
                self._refuse(OUT_OF_RANGE)
            elif stepping:
                self._refuse(MOVEMENT)
            else:
                yield
                gain = self._remove_breathing(heart, breath, dominant)
                yield
                self._measure(heart, breath, breathes, gain)
                self._busy = False
            yield

    def _transform(self) -> None:
        real, imag = self._rest.values, self._imag
        pad(imag, imag, 0, _POINTS)
        fft(real, imag, SINE, _POINTS, 1)
        magnitudes(real, imag, self._spectrum, _POINTS // 2)

    def _remove_breathing(self, heart: int, breath: int, dominant: bool) -> int:
        """Its line may be many times a side band, and leak into one. Returns the rest's gain.

        Dominant breathing loses its harmonics too, but for those near the carrier or a side band.
        """
        rest = self._rest
        pad(rest.values, self._wave.values, rest.length, _POINTS)
        lobe = _LOBE * rest.resolution()
        for order in range(1, _BREATH_HARMONICS + 1 if dominant else 2):
            step = order * breath
            away = abs(step - heart)
            spares_the_pulse = away >= lobe and abs(away - breath) >= lobe and step < 2 * heart
            if order == 1 or spares_the_pulse:
                rest.project(step)
                rest.subtract(step)
        return normalise(rest.values, rest.length)

    def _measure(self, heart: int, breath: int, breathes: bool, gain: int) -> None:
        rest = self._rest
        cardiac = rest.project(heart)
        cos, sin = 4096 * rest.real // (cardiac + 1), 4096 * rest.imag // (cardiac + 1)
        rest.subtract(heart)
        breathing = _scaled(self._wave.project(breath), gain)
        lower = rest.project(heart - breath)
        real, imag = rest.real, rest.imag
        upper = rest.project(heart + breath)

        # |U / C + conj(L / C)| |C| / 2: changes of size add up in it, and of timing cancel.
        side = hypot(
            ((rest.real + real) * cos + (rest.imag + imag) * sin + 4096) >> 13,
            ((rest.imag - imag) * cos - (rest.real - real) * sin + 4096) >> 13,
        )
        resolution = rest.resolution()
        if self._side_band == _LOWER:
            side = lower
        elif self._side_band == _UPPER or abs(heart - 2 * breath) < _BLUR * resolution:
            side = upper  # as the lower one blurs with the breathing line
        divisor = breathing * breathes if self._over else cardiac
        factor = _TWICE_E4 * side // divisor if divisor else UNKNOWN

        variation, cautions = UNKNOWN, 0
        if breathes and heart - 2 * breath < _BLUR * resolution:
            cautions = _FAST_BREATHING
        elif self._envelope.disturbed:
            cautions, factor = _DISTURBED, UNKNOWN
        else:
            variation = self._envelope.variation(breath)
            if _TWICE_E4 * side // (cardiac + 1) > variation + _TIMING_EXCESS_E4:
                cautions = _TIMING
        # A breath's harmonics fall off about as the square of their order.
        order = max(2, (heart - breath // 2) // breath)
        on_side_band = abs(heart - breath - order * breath) < _LOBE * resolution
        if breathes and on_side_band and breathing // (order * order) > side >> 1:
            cautions |= _HARMONIC
        cautions |= _OVER_BREATHING * self._over

        predicts, from_variation, slope_milli, offset = self._calibration
        measure = variation if from_variation else factor
        predicted = UNKNOWN
        if predicts and 0 <= measure <= _LARGEST_MEASURE_E4:
            predicted = max(0, slope_milli * measure // 1000 + offset)

        gain = 4 - self._history.gain - gain
        self.events.put(
            HEART_LUNG, self._end_ms, 0, self._span_ms | cautions << 16,
            heart * _MILLI_BPM_A_BIN // BIN,
            breath * _MILLI_BPM_A_BIN // BIN if breathes else UNKNOWN,
            _scaled(cardiac, gain), _scaled(breathing, gain), _scaled(side, gain),
            factor, variation, predicted,
        )  # fmt: skip
