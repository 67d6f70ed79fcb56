"""Beats from heart sound. Once a second, the last six seconds are read afresh."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import isqrt
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ucardio_ref.detectors import heart_sound_clustering as clustering
from ucardio_ref.detectors import heart_sound_tracker as tracker
from ucardio_ref.detectors.beats import LONGEST_INTERVAL_MS, Found, Lost, report
from ucardio_ref.detectors.heart_sound_envelope import (
    FAST_A_FRAME,
    FAST_DELAY_MS,
    FAST_MS,
    FRAME_HZ,
    FRAME_MS,
    RATE_HZ,
    SAMPLES_A_FRAME,
    UNITY,
    Envelopes,
    envelopes,
)
from ucardio_ref.detectors.heart_sound_tracker import Cycle
from ucardio_ref.dsp.resample import resample
from ucardio_ref.events import Event, Flag, Reason
from ucardio_ref.settings import choose, require
from ucardio_ref.source import Ints, Probe, Source

SOUND_LEVEL = 0x30
SOUND_CYCLE = 0x31
CORRECTIONS = ("tracker", "clustering")
UPPER_EDGE_MHZ = 8000

# In frames
MARGIN = 25
WINDOW = 300
LEARNING = 250
SHORTEST_STRETCH = 125
REFRACTORY = 12
PENDING = 100

# Likeness of two cycles, of 256
BY_CHANCE, ALIKE, PRECISE = 114, 166, 190
SURPLUS = 140  # over chance, summed along a chain

# Evidence: the mean likeness plus the repetition at the period, each of 256
TO_LOCK, TO_STAY, VOICE_PENALTY = 232, 172, 64
NO_QUALITY, EVIDENCE_A_PERCENT = 112, 3

FEWEST_BEATS = 3
MOST_CLIPPED = 5  # samples a second
LEVEL_TO_RMS_Q4 = 9
FAINTEST_HEIGHT = 40
FAINTEST_LEVEL = 2
VOICE_HZ = 88
NEAR_VOICE_HZ = 72
SHRILL_HZ = 150  # above any heart sound
CLEAN_Q10 = 680  # a repetition that real first and second sounds hardly reach


class Level(NamedTuple):
    level_q4: int  # 16 times the band's typical RMS, in input counts
    quality: int
    pitch_hz: int
    reason: int


class CycleTimes(NamedTuple):
    systole_ms: int
    short_ms: int
    right_ms: int
    long_ms: int


def detect(
    source: Source,
    probe: Probe,
    *,
    upper_edge_mhz: int = UPPER_EDGE_MHZ,
    correction: str = "tracker",
) -> list[Event]:
    require("rate_mhz", source.rate_mhz, 500_000, 96_000_000)
    require("upper_edge_mhz", upper_edge_mhz, 2000, 15_000)
    clustered = bool(choose("correction", correction, CORRECTIONS))
    marks: list[Found | Lost] = []
    readings: list[Event] = []
    for stretch, start_ms, end_ms in source.timed():
        sound = resample(stretch.samples, source.rate_mhz, RATE_HZ)
        probe.record("resampled", sound)
        if len(sound) >= SAMPLES_A_FRAME:
            stages = envelopes(sound, upper_edge_mhz)
            probe.record("fast", stages.fast)
            probe.record("pulse", stages.pulse + 0x8000)
            probe.record("height", stages.height)
            if clustered:
                probe.record("energy", stages.energy)
            listener = Listener(start_ms, clustered, probe)
            for window in windows(stages):
                listener.read(window)
            marks += listener.marks
            readings += listener.readings
        if stretch.reason:
            marks.append(Lost(end_ms, stretch.reason))
    return report(marks) + readings


@dataclass(frozen=True)
class Window:
    """Six seconds between two margins. What lies after `end` is not known yet, and reads 0."""

    origin: int  # the frame of the stretch at index 0
    end: int
    final: bool
    fast: Ints
    pulse: Ints
    height: Ints
    products: Ints  # the leaky autocorrelation
    level: int
    pitch_hz: int
    trouble: Reason  # what to blame if the newest second has no beats
    energy: Ints

    def likeness(self, first: int, second: int) -> int:
        """256 times the cosine between two cycles, with a frame of slack in their alignment."""
        earlier = [self.pulse[at - 8 : at + 24] for at in (first, first - 1, first + 1)]
        later = self.pulse[second - 8 : second + 24]
        norms = isqrt(int(earlier[0] @ earlier[0])) * isqrt(int(later @ later))
        return min(256, max(0, *(int(cycle @ later) for cycle in earlier)) // (norms // 256 + 1))

    def amplitude(self, peak: int) -> int:
        return int(self.fast[FAST_A_FRAME * (peak - 4) : FAST_A_FRAME * (peak + 1)].max())

    def centroid_ms(self, peak: int) -> int:
        """Of the energy within 70 ms, taken twice."""
        centre_ms = FRAME_MS * (peak - 1)
        for _ in range(2):
            first = (centre_ms + 5) // FAST_MS - 7
            near = self.fast[first : first + 15]
            weights = (256 * near // (near.max() + 1)) ** 2 + 1
            total = int(weights.sum())
            moment = int(weights @ np.arange(15))
            centre_ms = FAST_MS * first + (FAST_MS * moment + total // 2) // total
        return centre_ms


def windows(stages: Envelopes) -> Iterator[Window]:
    """One after each whole second, and a final one with the rest, even if that is nothing."""
    frames = len(stages.pulse)
    past = sliding_window_view(np.pad(stages.pulse, (tracker.LAGS - 1, 0)), tracker.LAGS)[:, ::-1]
    loudness = np.maximum(stages.gained - UNITY, 0)
    products = np.zeros(tracker.LAGS, np.int64)
    crossings = weight = 0
    for second, start in enumerate(range(0, frames + 1, FRAME_HZ)):
        new = slice(start, start + FRAME_HZ)
        if start < frames:
            products = products - products // 8 + stages.pulse[new] @ past[new]
            crossings += int(loudness[new] @ stages.crossings[new]) - crossings // 4
            weight += int(loudness[new].sum()) - weight // 4
            level = int(stages.levels[second])
            trouble = Reason.CLIPPED if stages.clipped[second] > MOST_CLIPPED else Reason.NOISE
        origin, end = new.stop - WINDOW - MARGIN, min(new.stop, frames)
        yield Window(
            origin,
            end - origin,
            new.stop > frames,
            _cut(stages.fast, origin, end, FAST_A_FRAME),
            _cut(stages.pulse, origin, end),
            _cut(stages.height, origin, end),
            products,
            level,
            FRAME_HZ // 2 * crossings // (weight + 1),
            Reason.FLAT if level < FAINTEST_LEVEL else trouble,
            _cut(stages.energy, origin, end),
        )


def _cut(values: Ints, origin: int, end: int, scale: int = 1) -> Ints:
    cut = np.zeros(scale * (WINDOW + 2 * MARGIN), np.int64)
    first = max(origin, 0)
    cut[scale * (first - origin) : scale * (end - origin)] = values[scale * first : scale * end]
    return cut


def three_means(values: Ints, right: int) -> tuple[int, int, int]:
    """k-means from the least value, `right` and the greatest. An empty cluster joins the middle."""
    short, long = int(values.min()), int(values.max())
    for _ in range(3):
        shorts = 2 * values < short + right
        longs = ~shorts & (2 * values > right + long)
        right = _mean(values[~shorts & ~longs], right)
        short, long = _mean(values[shorts], right), _mean(values[longs], right)
    return short, right, long


def _mean(values: Ints, otherwise: int) -> int:
    return int(values.sum()) // len(values) if len(values) else otherwise


def _is_too_high(pitch_hz: int, cycle: Cycle, repetition: Ints) -> bool:
    """A voice's pitch passes only with two distinct sounds a cycle, and a shrill one never."""
    heart_like = cycle.two_sounds and 8 * repetition[cycle.systole] < 7 * repetition[cycle.period]
    return pitch_hz >= (SHRILL_HZ if heart_like else VOICE_HZ)


def _convinces(evidence: int, links: list[int], doubt: int, period: int, last_period: int) -> bool:
    """A period within a quarter of the last takes little. A new one takes more, and for longer."""
    if abs(period - last_period) <= last_period / 4:
        return evidence >= TO_STAY
    surplus = sum(link - BY_CHANCE for link in links)
    return evidence >= TO_LOCK and surplus >= SURPLUS + 2 * doubt


def _is_one_sound_twice(
    window: Window, repetition: Ints, cycle: Cycle, beats: list[int], last_period: int
) -> bool:
    """A clean second sound is the next beat if it just was, or is halfway and as loud to 1/8."""
    if cycle.systole < tracker.SHORTEST or repetition[cycle.systole] <= CLEAN_Q10:
        return False
    first = np.array([window.amplitude(beat) for beat in beats[:-1]])
    second = np.array([window.amplitude(beat + cycle.systole) for beat in beats[:-1]])
    halfway = repetition[cycle.systole] > repetition[cycle.period]
    as_loud = 8 * abs(first - second).sum() < first.sum()
    return bool(halfway and as_loud) or abs(cycle.systole - last_period) <= 1


def _is_even(times: CycleTimes) -> bool:
    """Whether the short and the long intervals are within 5 to 6 of the right ones."""
    return 6 * times.short_ms >= 5 * times.right_ms and 5 * times.long_ms <= 6 * times.right_ms


class Listener:
    """Reads the windows of one stretch."""

    def __init__(self, start_ms: int, clustered: bool, probe: Probe) -> None:
        self.marks: list[Found | Lost] = []
        self.readings: list[Event] = []
        self._start_ms = start_ms
        self._clustered = clustered
        self._probe = probe
        self._troubles = [Reason.NOISE] * 4  # one a second
        self._locked_period = 0
        self._last_beat = -WINDOW  # a frame of the stretch
        self._told_ms = start_ms  # all before this is reported

    def read(self, window: Window) -> None:
        heard = window.origin + window.end
        self._troubles.append(window.trouble)
        evidence = 0
        if heard >= (SHORTEST_STRETCH if window.final else LEARNING):
            evidence = self._seek(window)
        reason = window.trouble
        if heard < LEARNING and reason == Reason.NOISE:
            reason = Reason.TOO_SHORT
        quality = max(0, min(100, (evidence - NO_QUALITY) // EVIDENCE_A_PERCENT))
        status = 0 if self._locked_period else int(reason)
        level = Level(LEVEL_TO_RMS_Q4 * window.level, quality, window.pitch_hz, status)
        self.readings.append(Event(SOUND_LEVEL, self._ms(heard), level))

        kept = window.origin + MARGIN + FRAME_HZ  # what is older leaves the window for good
        if kept >= FRAME_HZ and self._last_beat < kept:
            self.marks.append(Lost(self._told_ms, self._troubles[-5]))
            self._told_ms = max(self._told_ms, self._ms(kept))
        elif window.final and FRAME_MS * (heard - self._last_beat) > LONGEST_INTERVAL_MS:
            self.marks.append(Lost(self._told_ms, reason))

    def _ms(self, frame: int) -> int:
        return self._start_ms + FRAME_MS * frame

    def _seek(self, window: Window) -> int:
        """Report the beats that are final, if the evidence for a heart, returned, is enough."""
        last_period, self._locked_period = self._locked_period, 0
        repetition = tracker.repetition_q10(window.products)
        self._probe.record("repetition", repetition + 0x8000)
        if not (cycle := tracker.find_cycle(repetition)):
            return 0
        beats, cycle = self._correct(window, repetition, cycle, last_period)
        self._probe.record("chain", beats)
        if len(beats) < FEWEST_BEATS or window.height[beats].mean() < FAINTEST_HEIGHT:
            return 0

        links = [window.likeness(a, b) for a, b in pairwise(beats)]
        if _is_too_high(window.pitch_hz, cycle, repetition):
            return 0
        doubt = int(np.interp(window.pitch_hz, [NEAR_VOICE_HZ, VOICE_HZ], [0, VOICE_PENALTY]))
        evidence = sum(links) // len(links) + int(repetition[cycle.period]) // 4 - doubt
        if _convinces(evidence, links, doubt, cycle.period, last_period):
            self._locked_period = cycle.period
            short, right, long = three_means(FRAME_MS * np.diff(beats), FRAME_MS * cycle.period)
            times = CycleTimes(FRAME_MS * cycle.systole, short, right, long)
            self.readings.append(Event(SOUND_CYCLE, self._ms(window.origin + window.end), times))
            self._report(window, beats, links, _is_even(times))
        return evidence

    def _correct(
        self, window: Window, repetition: Ints, cycle: Cycle, last_period: int
    ) -> tuple[list[int], Cycle]:
        """The peaks that are beats, and the cycle that they bear out."""
        beats = self._list_beats(window, cycle)
        if _is_one_sound_twice(window, repetition, cycle, beats, last_period):
            cycle = tracker.cycle_of(repetition, cycle.systole)
            beats = self._list_beats(window, cycle)
        return beats, cycle

    def _list_beats(self, window: Window, cycle: Cycle) -> list[int]:
        if self._clustered:
            peaks = tracker.find_peaks(window.energy, MARGIN, window.end)
            beats = clustering.correct(peaks, window.energy)
            return clustering.at_their_sounds(beats, window.height)
        peaks = tracker.find_peaks(window.height, MARGIN, window.end)
        known = window.end - max(0, -window.origin)
        return tracker.chain(peaks, window.height, known, cycle, self._last_beat - window.origin)

    def _report(self, window: Window, beats: list[int], links: list[int], even: bool) -> None:
        """Beats run from the first pair of like cycles, or from the last beat, to the last pair."""
        for i, beat in enumerate(beats):
            since = window.origin + beat - self._last_beat
            pending = beat >= window.end - PENDING and not window.final
            follows = i > 0 and window.origin + beats[i - 1] == self._last_beat
            begun = follows or max(links[: i + 1]) >= ALIKE
            over = max(links[max(i - 1, 0) :]) < ALIKE
            too_soon = since < max(self._locked_period / 2, REFRACTORY)
            if too_soon or pending or over or not begun:
                continue
            time_ms = self._ms(window.origin) + window.centroid_ms(beat) - FAST_DELAY_MS
            if time_ms <= self._told_ms:
                continue
            if time_ms - self._told_ms > LONGEST_INTERVAL_MS:
                self.marks.append(Lost(self._told_ms, self._troubles[-5]))
            likeness = max(links[max(i - 1, 0) : i + 1])
            unbroken = follows or FRAME_MS * since > LONGEST_INTERVAL_MS
            flags = 0 if even and unbroken and likeness >= PRECISE else Flag.IMPRECISE
            quality = 100 * likeness // 256
            self.marks.append(Found(time_ms, window.amplitude(beat), quality, flags))
            self._last_beat, self._told_ms = window.origin + beat, time_ms
