"""R peaks. Each peak is judged with the following seconds in hand, so nothing here waits."""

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
            marks.append(Lost(silent_from, Reason.NOISE if stirs > 2 else Reason.FLAT))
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
        return self.noise < self.level * 102 / 256

    def likeness(self, peak: Peak) -> int:
        return likeness_q8(self.template, peak.shape(self.sign))

    def fits(self, peak: Peak) -> bool:
        small, large = sorted((peak.height, self.level))
        return peak.contrast_q4 >= DISTINCT and small > 0.375 * large

    def stands_out(self, peak: Peak) -> bool:
        return peak.contrast_q4 >= ISOLATED and peak.height > 0.375 * self.level

    def merit(self, peak: Peak) -> int:
        doubt_q8 = min(256, 512 * self.noise // self.level)
        unlikeness_q8 = 256 - min(max(self.likeness(peak), 0), 256) ** 2 // 256
        return peak.height * (256 - doubt_q8 * unlikeness_q8 // 256) // 256

    def judge(self, peak: Peak, following: list[Peak], silence_ms: int) -> Verdict:
        since_beat = peak.time_ms - self.last_beat_ms
        since_convincing = peak.time_ms - self.last_convincing_ms
        stale = since_convincing > STALE_MS
        t_wave_ms = max(360, min(520, self.period_ms * 7 / 16))
        blunt = silence_ms < t_wave_ms and peak.sharpness < self.last_sharpness / 2
        faint = peak.height < max(self.level / 8, min(1.25 * self.noise, self.level / 2))
        if since_beat < REFRACTORY_MS:
            return Verdict.IGNORE
        if faint and not stale:
            return Verdict.IGNORE if blunt else Verdict.REJECT
        likeness = self.likeness(peak)
        if blunt and likeness < SAME:
            return Verdict.IGNORE

        familiar = likeness >= ALIKE and self.fits(peak)
        if stale:
            familiar = familiar and likeness >= SAME and _close(peak.height, self.level)
            if not familiar and self.learn(peak, following):
                return Verdict.CONVINCING
            if not familiar and (faint or since_convincing > LOST_MS):
                return Verdict.REJECT

        plain = familiar and likeness >= SAME and peak.height > self.level / 2
        if plain and (self.quiet or since_beat > 0.875 * self.period_ms):
            return Verdict.CONVINCING
        soon = [later for later in following if later.time_ms - peak.time_ms < SUPPORT_MS]
        if familiar or (not stale and self.stands_out(peak)):
            return Verdict.CONVINCING if self.has_place(peak, soon) else Verdict.REJECT
        supported = any(
            self.stands_out(later) or (self.fits(later) and self.likeness(later) >= ALIKE)
            for later in soon
        )
        return Verdict.ACCEPT if supported and self.has_place(peak, soon) else Verdict.REJECT

    def has_place(self, peak: Peak, soon: list[Peak]) -> bool:
        """Whether the rhythm, between the last beat and the next strong peak, admits this one."""
        period = self.period_ms
        merit, likeness = self.merit(peak), self.likeness(peak)
        strong = next((later for later in soon if self.merit(later) > self.level / 2), None)
        before = min(peak.time_ms - self.last_beat_ms, LONG_AGO_MS)
        after = strong.time_ms - peak.time_ms if strong else LONG_AGO_MS
        span = before + after

        if strong and after < REFRACTORY_MS and self.merit(strong) > merit:
            return False
        if strong and 10 * span < 13 * period and before < 0.875 * period:
            clean = self.quiet and peak.contrast_q4 > CLEAR
            impostor_follows = self.likeness(strong) < min(likeness, ALIKE)
            return merit > self.level / 2 and (clean or impostor_follows)
        if merit > (5 * self.level + 2 * self.noise) / 16:
            return True
        in_hole = span > 1.625 * period and 5 * before > 3 * period and after > 0.4375 * period
        rivals = (p for p in soon if 5 * (p.time_ms - peak.time_ms) < min(3 * period, 5 * after))
        return (
            in_hole
            and (span < 3.5 * period or likeness >= ALIKE)
            and all(self.merit(rival) <= merit for rival in rivals)
        )

    def learn(self, peak: Peak, following: list[Peak]) -> bool:
        p_wave = (
            peak.time_ms - self.last_convincing_ms < LONG_AGO_MS
            and 3 * peak.height < self.level
            and peak.edge_q8 < 0.75 * self.edge_q8
        )
        if p_wave or peak.contrast_q4 < DISTINCT:
            return False
        shape = peak.shape(peak.sign)
        twins: list[Peak] = []
        others: list[Peak] = []
        for later in following:
            if 1.5 * later.height > peak.height:
                twin = (
                    _close(later.height, peak.height)
                    and later.contrast_q4 >= DISTINCT
                    and likeness_q8(shape, later.shape(peak.sign)) >= TWIN
                )
                (twins if twin else others).append(later)
        contrasts = [twin.contrast_q4 for twin in [peak, *twins]]
        like_motion = peak.edge_q8 < BLUNT_EDGE and others and np.mean(contrasts) < BLUNT_CONTRAST
        if (
            like_motion
            or len(twins) < max(2, len(others) / 2)
            or sum(other.sharpness > 2 * peak.sharpness for other in others) > 1
            or sum(contrasts) < LEARNING_CONTRAST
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
        if interval > 0.875 * self.period_ms:
            self.strangers = 0 if alike else self.strangers + (peak.contrast_q4 >= ISOLATED)
        if self.strangers == 5:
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
