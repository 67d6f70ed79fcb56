"""R peaks. Each peak is judged with the following seconds in hand, so nothing here waits.

Every rule is a predicate that says in words what it asks. `Heart.judge` puts them in order.
"""

from bisect import bisect_left
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ucardio_ref.detectors.beats import LONGEST_INTERVAL_MS, Found, Lost, report
from ucardio_ref.detectors.ecg_peaks import RATE_HZ, SAMPLE_MS, Peak, find_peaks
from ucardio_ref.dsp.resample import resample
from ucardio_ref.dsp.shape import blend, likeness_q8
from ucardio_ref.events import Event, Flag, Reason
from ucardio_ref.settings import require
from ucardio_ref.source import Ints, Probe, Source

ALIKE, SAME, TWIN = 218, 230, 240  # likeness, of 256
DISTINCT, CLEAR, ISOLATED, LEARNING_CONTRAST = 32, 48, 64, 160  # contrast, in 16ths
BLUNT_EDGE, BLUNT_CONTRAST = 8, 112
REFRACTORY_MS = 200
STALE_MS = 2100
SUPPORT_MS = 3000
LEARNING_MS = 4500
LOST_MS = 6000
LONG_AGO_MS = 30_000
T_WAVE_MS, LATEST_T_WAVE_MS = 360, 520
NOISY = 102 / 256  # the noise's height over a beat's
FEWEST_TWINS = 2
STRANGERS_TO_ADOPT = 5
MOST_FLAT_STIRS = 2  # rejected peaks in 3 s that is flat and not noisy


class Verdict(IntEnum):
    IGNORE = 1
    REJECT = 2
    ACCEPT = 3
    CONVINCING = 4


def detect(source: Source, probe: Probe) -> list[Event]:
    require("rate_mhz", source.rate_mhz, 100_000, 32_000_000)
    heart = Heart(source.start_ms - LONG_AGO_MS, source.start_ms - LONG_AGO_MS)
    marks: list[Found | Lost] = []
    for stretch, start_ms, end_ms in source.timed():
        ecg = resample(stretch.samples, source.rate_mhz, RATE_HZ)
        probe.record("resampled", ecg)
        if len(ecg):
            peaks = find_peaks(ecg, start_ms, probe)
            marks += _read(heart, peaks, start_ms, start_ms + SAMPLE_MS * (len(ecg) - 1), probe)
        if stretch.reason:
            marks.append(Lost(end_ms, stretch.reason))
    return report(marks)


def _read(
    heart: "Heart", peaks: list[Peak], start_ms: int, end_ms: int, probe: Probe
) -> list[Found | Lost]:
    marks: list[Found | Lost] = []
    times = [peak.time_ms for peak in peaks]
    silent_from = start_ms
    stirs = 0

    def report_silence(until_ms: int) -> None:
        nonlocal silent_from, stirs
        while until_ms - silent_from > LONGEST_INTERVAL_MS:
            marks.append(
                Lost(silent_from, Reason.NOISE if stirs > MOST_FLAT_STIRS else Reason.FLAT)
            )
            silent_from += LONGEST_INTERVAL_MS
            stirs = 0

    verdicts = []
    for i, peak in enumerate(peaks):
        report_silence(peak.time_ms)
        following = peaks[i + 1 : bisect_left(times, peak.time_ms + LEARNING_MS)]
        verdict = heart.judge(peak, following, peak.time_ms - silent_from)
        verdicts.append(verdict)
        if verdict >= Verdict.ACCEPT:
            marks.append(heart.accept(peak, verdict))
            silent_from, stirs = peak.time_ms, 0
        elif verdict == Verdict.REJECT:
            heart.noise += (min(peak.height, heart.level) - heart.noise) // 8
            stirs += peak.height >= heart.level / 8
    report_silence(end_ms)
    probe.record("verdict", verdicts)
    return marks


def _close(first: int, second: int) -> bool:
    return max(first, second) < 1.5 * min(first, second)


def is_twin(peak: Peak, later: Peak) -> bool:
    """A distinct peak of nearly the same height and the very same shape."""
    return (
        _close(later.height, peak.height)
        and later.contrast_q4 >= DISTINCT
        and likeness_q8(peak.shape(peak.sign), later.shape(peak.sign)) >= TWIN
    )


def recurs(peak: Peak, twins: list[Peak], others: list[Peak]) -> bool:
    """It has two twins, a third or more of its rivals are twins, and together they are clear."""
    contrast_q4 = sum(each.contrast_q4 for each in [peak, *twins])
    return len(twins) >= max(FEWEST_TWINS, len(others) / 2) and contrast_q4 >= LEARNING_CONTRAST


def lies_between_beats(peak: Peak, others: list[Peak]) -> bool:
    """Two of its rivals are over twice as sharp, so it is their P or T wave."""
    return sum(other.sharpness > 2 * peak.sharpness for other in others) >= 2


def is_moving_electrode(peak: Peak, twins: list[Peak], others: list[Peak]) -> bool:
    """A slow swing of little contrast, among others as large."""
    contrast_q4 = np.mean([each.contrast_q4 for each in [peak, *twins]])
    return bool(peak.edge_q8 < BLUNT_EDGE and others and contrast_q4 < BLUNT_CONTRAST)


@dataclass
class Heart:
    """What is known of this heart so far."""

    last_beat_ms: int
    last_convincing_ms: int
    level: int = 0
    noise: int = 0
    period_ms: int = 1000
    template: Ints = field(default_factory=lambda: np.zeros(32, dtype=np.int64))
    sign: int = 1
    edge_q8: int = 0
    last_sharpness: int = 0
    strangers: int = 0

    @property
    def quiet(self) -> bool:
        return self.noise < NOISY * self.level

    def likeness(self, peak: Peak) -> int:
        return likeness_q8(self.template, peak.shape(self.sign))

    def merit(self, peak: Peak) -> int:
        """The height, discounted for an unfamiliar shape as far as the signal is noisy."""
        doubt_q8 = min(256, 512 * self.noise // self.level)
        unlikeness_q8 = 256 - min(max(self.likeness(peak), 0), 256) ** 2 // 256
        return peak.height * (256 - doubt_q8 * unlikeness_q8 // 256) // 256

    def since_beat_ms(self, peak: Peak) -> int:
        return min(peak.time_ms - self.last_beat_ms, LONG_AGO_MS)

    # What a peak is by itself

    def is_faint(self, peak: Peak) -> bool:
        """Under an eighth of a beat, or under half of one and hardly above the noise."""
        return peak.height < max(self.level / 8, min(1.25 * self.noise, self.level / 2))

    def is_strong(self, peak: Peak) -> bool:
        """Worth over half a beat."""
        return self.merit(peak) > self.level / 2

    def fits(self, peak: Peak) -> bool:
        """Distinct, and within a factor of 8/3 of a beat's height."""
        small, large = sorted((peak.height, self.level))
        return peak.contrast_q4 >= DISTINCT and small > 3 / 8 * large

    def is_familiar(self, peak: Peak) -> bool:
        """It fits, and is like the learned beat."""
        return self.fits(peak) and self.likeness(peak) >= ALIKE

    def repeats_the_beat(self, peak: Peak) -> bool:
        """Familiar, of the same shape, and over half the height."""
        same = self.likeness(peak) >= SAME
        return self.is_familiar(peak) and same and peak.height > self.level / 2

    def stands_out(self, peak: Peak) -> bool:
        """Of any shape, but alone in its surroundings and over 3/8 of a beat."""
        return peak.contrast_q4 >= ISOLATED and peak.height > 3 / 8 * self.level

    def may_be_t_wave(self, peak: Peak, silence_ms: int) -> bool:
        """Under half as sharp as the last beat, and within 7/16 of a period of it or of a gap."""
        reach_ms = max(T_WAVE_MS, min(LATEST_T_WAVE_MS, 7 / 16 * self.period_ms))
        return silence_ms < reach_ms and peak.sharpness < self.last_sharpness / 2

    def may_be_p_wave(self, peak: Peak) -> bool:
        """Small and blunt beside beats that stopped under 30 s ago, as in a heart block."""
        return (
            peak.time_ms - self.last_convincing_ms < LONG_AGO_MS
            and 3 * peak.height < self.level
            and peak.edge_q8 < 3 / 4 * self.edge_q8
        )

    # Where it lies in the rhythm. `after_ms` is the time from it to the next strong peak.

    def is_punctual(self, peak: Peak) -> bool:
        """Less than an eighth of a period early."""
        return self.since_beat_ms(peak) > 7 / 8 * self.period_ms

    def crowds_the_rhythm(self, peak: Peak, after_ms: int) -> bool:
        """Early, between two beats that are under 1.3 periods apart."""
        before_ms = self.since_beat_ms(peak)
        early = before_ms < 7 / 8 * self.period_ms
        return early and 10 * (before_ms + after_ms) < 13 * self.period_ms

    def fills_a_hole(self, peak: Peak, after_ms: int, soon: list[Peak]) -> bool:
        """The best peak near where a beat is missing. In a long pause it must look like one."""
        period, before_ms = self.period_ms, self.since_beat_ms(peak)
        beat_missing = before_ms + after_ms > 13 / 8 * period
        clear_of_both = 5 * before_ms > 3 * period and after_ms > 7 / 16 * period
        long_pause = before_ms + after_ms >= 3.5 * period
        rivals = (p for p in soon if 5 * (p.time_ms - peak.time_ms) < min(3 * period, 5 * after_ms))
        return (
            beat_missing
            and clear_of_both
            and (not long_pause or self.likeness(peak) >= ALIKE)
            and all(self.merit(rival) <= self.merit(peak) for rival in rivals)
        )

    def has_place(self, peak: Peak, soon: list[Peak]) -> bool:
        """Whether the rhythm, between the last beat and the next strong peak, admits this one."""
        strong = next(filter(self.is_strong, soon), None)
        after_ms = strong.time_ms - peak.time_ms if strong else LONG_AGO_MS
        if strong and after_ms < REFRACTORY_MS and self.merit(strong) > self.merit(peak):
            return False
        if strong and self.crowds_the_rhythm(peak, after_ms):
            clean = self.quiet and peak.contrast_q4 > CLEAR
            impostor_follows = self.likeness(strong) < min(self.likeness(peak), ALIKE)
            return self.is_strong(peak) and (clean or impostor_follows)
        tall_enough = self.merit(peak) > 5 / 16 * self.level + self.noise / 8
        return tall_enough or self.fills_a_hole(peak, after_ms, soon)

    # The verdict

    def judge(self, peak: Peak, following: list[Peak], silence_ms: int) -> Verdict:
        """`following` are the peaks of the next 4.5 s."""
        since_convincing_ms = peak.time_ms - self.last_convincing_ms
        stale = since_convincing_ms > STALE_MS
        t_wave = self.may_be_t_wave(peak, silence_ms)
        faint = self.is_faint(peak)
        if self.since_beat_ms(peak) < REFRACTORY_MS:
            return Verdict.IGNORE
        if faint and not stale:
            return Verdict.IGNORE if t_wave else Verdict.REJECT
        if t_wave and self.likeness(peak) < SAME:
            return Verdict.IGNORE

        if stale:
            # The template is in doubt, so only a close copy vouches for itself.
            convincing = self.repeats_the_beat(peak) and _close(peak.height, self.level)
            if not convincing and self.learn(peak, following):
                return Verdict.CONVINCING
            if not convincing and (faint or since_convincing_ms > LOST_MS):
                return Verdict.REJECT
        else:
            convincing = self.is_familiar(peak) or self.stands_out(peak)

        if convincing and self.repeats_the_beat(peak) and (self.quiet or self.is_punctual(peak)):
            return Verdict.CONVINCING
        soon = [later for later in following if later.time_ms - peak.time_ms < SUPPORT_MS]
        if convincing:
            return Verdict.CONVINCING if self.has_place(peak, soon) else Verdict.REJECT
        supported = any(self.stands_out(later) or self.is_familiar(later) for later in soon)
        return Verdict.ACCEPT if supported and self.has_place(peak, soon) else Verdict.REJECT

    def learn(self, peak: Peak, following: list[Peak]) -> bool:
        """Take the peak as the beat if it recurs, and is no P wave, T wave or movement."""
        if self.may_be_p_wave(peak) or peak.contrast_q4 < DISTINCT:
            return False
        twins: list[Peak] = []
        others: list[Peak] = []
        for later in following:
            if 1.5 * later.height > peak.height:
                (twins if is_twin(peak, later) else others).append(later)
        if (
            not recurs(peak, twins, others)
            or lies_between_beats(peak, others)
            or is_moving_electrode(peak, twins, others)
        ):
            return False
        self.adopt(peak)
        self.level, self.noise = peak.height, 0
        self.period_ms = (twins[-1].time_ms - peak.time_ms) // len(twins)
        return True

    def adopt(self, peak: Peak) -> None:
        self.template, self.sign = peak.shape(peak.sign), peak.sign
        self.edge_q8, self.strangers = peak.edge_q8, 0

    def accept(self, peak: Peak, verdict: Verdict) -> Found:
        alike = self.likeness(peak) >= ALIKE
        quality = min(3 * peak.contrast_q4 // 2 - DISTINCT, 100 - 100 * self.noise // self.level)
        time_ms = peak.crest_ms(self.sign if alike else 0)
        beat = Found(time_ms, peak.amplitude, max(quality, 0), 0 if alike else Flag.ODD_SHAPE)

        interval = peak.time_ms - self.last_beat_ms
        if alike:
            self.template = blend(self.template, peak.shape(self.sign), 3)
        if self.is_punctual(peak):
            self.strangers = 0 if alike else self.strangers + (peak.contrast_q4 >= ISOLATED)
        if self.strangers == STRANGERS_TO_ADOPT:
            self.adopt(peak)
        self.level += (min(peak.height, 3 * self.level // 2) - self.level) // 8
        if interval <= LONGEST_INTERVAL_MS:
            self.period_ms += (min(interval, 2 * self.period_ms) - self.period_ms) // 8
        self.noise -= self.noise // 32
        self.last_sharpness = peak.sharpness
        self.last_beat_ms = peak.time_ms
        if verdict == Verdict.CONVINCING:
            self.last_convincing_ms = peak.time_ms
        return beat
