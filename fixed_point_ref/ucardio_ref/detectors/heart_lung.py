"""How much breathing modulates a pulse."""

from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from ucardio_ref.detectors import heart_lung_rates as rates
from ucardio_ref.detectors.heart_lung_envelope import Envelope
from ucardio_ref.detectors.heart_lung_rates import BIN, POINTS, BreathTracker, nearest_bin
from ucardio_ref.detectors.heart_lung_window import RATE_HZ, fault, weighted
from ucardio_ref.dsp.fft import fft, hypot, normalised
from ucardio_ref.dsp.lines import TURN, Line, project, refine, saturated, without
from ucardio_ref.dsp.resample import resample
from ucardio_ref.events import UNKNOWN, Event, Reason
from ucardio_ref.settings import choose, require
from ucardio_ref.source import Ints, Probe, Source

HEART_LUNG = 0x60
SHORTEST_S = 15
PREDICTORS = ("none", "svv", "ppv", "spv", "pvi")
LARGEST_SLOPE_MILLI = 30_000
LARGEST_OFFSET_E4 = 10_000
LARGEST_MEASURE_E4 = 30_000  # that predicts anything
MILLI_BPM_A_BIN = 1875
BREATH_HARMONICS = 6
TIMING_EXCESS_E4 = 200  # of the factor over the variation

# In resolutions of the window
LOBE = 2  # of a line, to either side
BLUR = 3  # two lines that are closer cannot be measured apart


class Caution(IntFlag):
    HARMONIC = 1  # of the breath, on a side band
    FAST_BREATHING = 2  # near or over half the heart rate
    DISTURBED = 4  # toward an end of the window
    TIMING = 8  # the side band is mostly from changes of rate, not of size
    OVER_BREATHING = 16  # so the factor is not the model's h


class Reading(NamedTuple):
    """An event's values. Amplitudes are in 16ths of a count, and `_e4` is in 10,000ths."""

    reason: int
    span: int  # milliseconds, plus the cautions times 2**16
    heart_milli_bpm: int = UNKNOWN
    breath_milli_bpm: int = UNKNOWN
    cardiac_q4: int = UNKNOWN
    breathing_q4: int = UNKNOWN
    side_band_q4: int = UNKNOWN
    factor_e4: int = UNKNOWN
    variation_e4: int = UNKNOWN
    predictor_e4: int = UNKNOWN


def detect(
    source: Source,
    probe: Probe,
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
) -> list[Event]:
    """The ulab periodogram has no exact bits, so the integer one stands in for it."""
    require("rate_mhz", source.rate_mhz, 8000, 32_000_000)
    window = RATE_HZ * require("window_s", window_s, 16, 32)
    hop = RATE_HZ * require("report_s", report_s, 8, 600)
    choose("rule", rule, ("bands", "heart_first", "breath_first"))
    if heart_milli_bpm:
        require("heart_milli_bpm", heart_milli_bpm, 30_000, 210_000)
    if breath_milli_bpm:
        require("breath_milli_bpm", breath_milli_bpm, 4000, 90_000)
    choose("side_band", side_band, ("both", "lower", "upper"))
    choose("over", over, ("cardiac", "breathing"))
    choose("predictor", predictor, PREDICTORS)
    choose("predict_from", predict_from, ("factor", "variation"))
    require("slope_milli", slope_milli, -LARGEST_SLOPE_MILLI, LARGEST_SLOPE_MILLI)
    require("offset_e4", offset_e4, -LARGEST_OFFSET_E4, LARGEST_OFFSET_E4)
    choose("periodogram", periodogram, ("integer", "ulab"))
    method = Method(rule, _step(heart_milli_bpm), _step(breath_milli_bpm), side_band, over, probe)

    def calibrated(reading: Reading) -> Reading:
        measure = reading.factor_e4 if predict_from == "factor" else reading.variation_e4
        if predictor == "none" or not 0 <= measure <= LARGEST_MEASURE_E4:
            return reading
        return reading._replace(predictor_e4=max(0, slope_milli * measure // 1000 + offset_e4))

    events = []
    lost_for = None
    for stretch, start_ms, end_ms in source.timed():
        pulse = resample(stretch.samples, source.rate_mhz, RATE_HZ)
        probe.record("resampled", pulse)
        tracker = BreathTracker()
        for end in _window_ends(len(pulse), window, hop):
            if end < SHORTEST_S * RATE_HZ:
                reading = Reading(Reason.TOO_SHORT, _ms(end))
            else:
                length = min(window, end - end % 8)
                reading = calibrated(method.read(pulse[end - length : end], tracker))
            events.append(Event(HEART_LUNG, start_ms + _ms(end), tuple(map(int, reading))))
            lost_for = None
        if stretch.reason and stretch.reason != lost_for:
            lost_for = stretch.reason
            events.append(Event(HEART_LUNG, end_ms, Reading(int(lost_for), 0)))
    return events


def _window_ends(samples: int, window: int, hop: int) -> list[int]:
    """Every `hop`, and at the end of the stretch if half a hop or all of it would go unread."""
    ends = list(range(window, samples + 1, hop))
    unread = samples - ends[-1] >= hop // 2 if ends else samples > 0
    return [*ends, samples] if unread else ends


def _ms(samples: int) -> int:
    return 1000 * samples // RATE_HZ


def _step(milli_bpm: int) -> int:
    return (milli_bpm * BIN + MILLI_BPM_A_BIN // 2) // MILLI_BPM_A_BIN


def _milli_bpm(step: int) -> int:
    return step * MILLI_BPM_A_BIN // BIN


@dataclass(frozen=True)
class Method:
    rule: str
    supplied_heart: int
    supplied_breath: int
    side_band: str
    over: str
    probe: Probe

    def read(self, samples: Ints, tracker: BreathTracker) -> Reading:
        span = _ms(len(samples))
        if reason := fault(samples):
            return Reading(reason, span)
        wave, gain = weighted(samples)
        spectrum = periodogram(wave)
        self.probe.record("wave", wave)
        self.probe.record("spectrum", spectrum)

        heart, breath = self._find_rates(spectrum, wave)
        dominant = project(wave, breath).amplitude > project(wave, heart).amplitude
        envelope = Envelope(_without_breathing(wave, heart, breath, dominant)[0], heart)
        self.probe.record("envelope", envelope.swing)
        if not envelope.regular:
            unsteady = Reason.BREATHING if dominant else Reason.IRREGULAR
            return Reading(Reason.NOISE if envelope.hissing else unsteady, span)

        breathes = True
        if self.rule == "bands" and not self.supplied_breath:
            breath, breathes = _track_breath(tracker, spectrum, wave, envelope, heart)
        if breath + 2 * BIN > heart:
            return Reading(Reason.OUT_OF_RANGE, span)
        if envelope.may_be_steps and not self.supplied_heart:
            return Reading(Reason.MOVEMENT, span)

        rest, rest_gain = _without_breathing(wave, heart, breath, dominant)
        carrier = project(rest, heart)
        rest = without(rest, heart, carrier)
        lower, upper = project(rest, heart - breath), project(rest, heart + breath)
        breathing = _scaled(project(wave, breath).amplitude, rest_gain)

        resolution = TURN // len(wave)
        if self.side_band == "lower":
            side = lower.amplitude
        elif self.side_band == "upper" or _blur(heart - breath, breath, resolution):
            side = upper.amplitude
        else:
            side = _in_phase(lower, carrier, upper)

        divisor = carrier.amplitude if self.over == "cardiac" else breathing * breathes
        factor_e4 = 20_000 * side // divisor if divisor else UNKNOWN
        variation_e4 = UNKNOWN
        cautions = Caution(0)
        if breathes and _is_fast(breath, heart, resolution):
            cautions |= Caution.FAST_BREATHING
        elif envelope.disturbed:
            cautions |= Caution.DISTURBED
            factor_e4 = UNKNOWN
        else:
            variation_e4 = envelope.variation_e4(breath)
            if 20_000 * side // (carrier.amplitude + 1) > variation_e4 + TIMING_EXCESS_E4:
                cautions |= Caution.TIMING
        if breathes and _harmonic_on_side_band(heart, breath, breathing, resolution) > side // 2:
            cautions |= Caution.HARMONIC
        if self.over == "breathing":
            cautions |= Caution.OVER_BREATHING
        return Reading(
            0,
            span + (cautions << 16),
            _milli_bpm(heart),
            _milli_bpm(breath) if breathes else UNKNOWN,
            _scaled(carrier.amplitude, 4 - gain - rest_gain),
            _scaled(breathing, 4 - gain - rest_gain),
            _scaled(side, 4 - gain - rest_gain),
            factor_e4,
            variation_e4,
        )

    def _find_rates(self, spectrum: Ints, wave: Ints) -> tuple[int, int]:
        def largest(low: int, high: int) -> int:
            return refine(wave, BIN * rates.largest(spectrum, low, high))

        heart, breath = self.supplied_heart, self.supplied_breath
        if self.rule == "breath_first" and not heart:
            breath = breath or largest(rates.SLOWEST_BREATH, rates.FASTEST_HEART)
            return rates.heart_above(spectrum, wave, breath), breath
        if self.rule == "bands":
            heart = heart or rates.heart_in_band(spectrum, wave)
            return heart, breath or largest(rates.SLOWEST_BREATH, rates.fastest_breath(heart))
        heart = heart or largest(rates.SLOWEST_HEART, rates.FASTEST_HEART)
        return heart, breath or largest(
            rates.SLOWEST_BREATH, nearest_bin(heart) - rates.BELOW_THE_HEART
        )


def _blur(first: int, second: int, resolution: int) -> bool:
    """Whether two lines are too close to be measured apart."""
    return abs(first - second) < BLUR * resolution


def _is_fast(breath: int, heart: int, resolution: int) -> bool:
    """Whether the breathing line blurs with the lower side band, or lies above it."""
    return breath > heart - breath or _blur(heart - breath, breath, resolution)


def _harmonic_on_side_band(heart: int, breath: int, breathing: int, resolution: int) -> int:
    """The likely size of a breath's harmonic within the lower side band's lobe, or 0.

    Harmonics fall off about as the square of their order.
    """
    order = max(2, (heart - breath // 2) // breath)
    on_side_band = abs(heart - breath - order * breath) < LOBE * resolution
    return breathing // order**2 if on_side_band else 0


def periodogram(wave: Ints) -> Ints:
    """Amplitudes, not powers."""
    padded = np.pad(wave, (0, POINTS - len(wave)))
    return hypot(*fft(padded, np.zeros_like(padded), shrink=True))[: POINTS // 2]


def _without_breathing(wave: Ints, heart: int, breath: int, dominant: bool) -> tuple[Ints, int]:
    """Dominant breathing loses its harmonics too, but for those near the carrier or a side band."""
    steps = [breath]
    if dominant:
        lines = np.array([heart - breath, heart, heart + breath])
        harmonics = range(2 * breath, min((BREATH_HARMONICS + 1) * breath, 2 * heart), breath)
        lobe = LOBE * (TURN // len(wave))
        steps += [step for step in harmonics if abs(lines - step).min() >= lobe]
    for step in steps:
        wave = without(wave, step, project(wave, step))
    return normalised(wave)


def _track_breath(
    tracker: BreathTracker, spectrum: Ints, wave: Ints, envelope: Envelope, heart: int
) -> tuple[int, bool]:
    """The breath that baseline and envelope agree on, and whether there is any sign of it."""
    bins = np.arange(rates.FASTEST_BREATH + 2)
    fastest = rates.fastest_breath(heart)
    baseline = 4096 * spectrum[bins] // (spectrum[nearest_bin(heart)] + 1)
    swing = np.array([envelope.depth_q12(k * BIN) for k in bins.tolist()])
    evidence = (baseline + swing).clip(max=rates.STRONGEST_Q12)
    evidence[(bins < rates.SLOWEST_BREATH - 1) | (bins > fastest + 1)] = 0
    k = tracker.choose(evidence, fastest)
    breath = refine(wave, k * BIN) if 2 * baseline[k] > swing[k] else envelope.refine(k * BIN)
    if _is_fast(breath, heart, TURN // len(wave)):
        # The breathing line and the lower side band blur together, but the upper one stands clear.
        breath = min(breath, heart - breath)
        upper = project(wave, heart + breath).amplitude
        if rates.FAINTEST_SIDE_BAND * upper > project(wave, heart).amplitude:
            breath = refine(wave, heart + breath) - heart
    return breath, bool(evidence[k] >= rates.FAINTEST_Q12)


def _in_phase(lower: Line, carrier: Line, upper: Line) -> int:
    """|U / C + conj(L / C)| |C| / 2: changes of size add up in it, and changes of timing cancel."""
    size = carrier.amplitude + 1
    unit = complex(4096 * carrier.real // size, 4096 * carrier.imag // size)
    total = complex(*upper) * unit.conjugate() + complex(*lower).conjugate() * unit
    return saturated((int(total.real) + 4096) >> 13, (int(total.imag) + 4096) >> 13).amplitude


def _scaled(amplitude: int, gain: int) -> int:
    return amplitude << gain if gain > 0 else amplitude >> -gain
