"""Beats as the best path through the moments that resemble the learned one."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ucardio_ref.detectors.beats import LONGEST_INTERVAL_MS, Found, Lost
from ucardio_ref.detectors.chest_learning import Lesson, learn
from ucardio_ref.detectors.chest_motion import FRAME_MS, LEAD, PAGE, SHAPE, Motion
from ucardio_ref.events import Flag, Reason
from ucardio_ref.source import Ints, Probe

REACH = 8  # frames
PATIENCE = 16  # pages
WAIT_MS = 2000
REFRACTORY_MS = 260
SURPRISE = 77
HASTE = 64
SURPRISE_A_SPREAD = 20
LEAST_SPREAD_MS = 20
LONGEST_SYSTOLE_MS = 450  # and otherwise 3/4 of the period
DISTRUST = 3  # beats in a row that do not convince
MOVING = 4  # times a beat's energy
MOST_PARTS = 16  # beats that the template is the mean of
MOST_VIGOUR = 300  # of 256 for the usual energy
# Of 256, for one, two and three axes
CHANCE = (135, 115, 96)
LIKENESS_OVER_CHANCE, MERIT_OVER_CHANCE = 10, 30
# Of 256 for the usual likeness
WORTHWHILE, CONVINCING, ALIKE = 100, 145, 170


class Candidate(NamedTuple):
    time_ms: int
    first: int  # frame of its shape
    likeness: int
    energy: int
    alike: bool
    convincing: bool
    gain: int


@dataclass
class Heart:
    """What has been learned. It outlasts a gap."""

    template_q4: Ints
    parts: int
    level_q4: int  # the usual likeness
    energy: int
    period_ms: int = 900
    spread_ms: int = 130

    def cost(self, interval_ms: int) -> int:
        """Of an unusual interval, and more for one so short that it may end at a second sound."""
        error_ms = abs(interval_ms - self.period_ms)
        surprise = SURPRISE_A_SPREAD * error_ms // (self.spread_ms + LEAST_SPREAD_MS)
        systole_ms = min(LONGEST_SYSTOLE_MS, 3 * self.period_ms // 4)
        haste = 4 * HASTE * max(0, systole_ms - interval_ms) // systole_ms
        return min(surprise, SURPRISE) + min(haste, HASTE)

    def best_gain(self, after_ms: int, paths: list[tuple[int, int]], at_least: int = 0) -> int:
        """Over the paths, each a first time and a worth, that can follow a beat at this time."""
        return max(
            [at_least]
            + [
                worth - self.cost(time_ms - after_ms)
                for time_ms, worth in paths
                if time_ms - after_ms >= REFRACTORY_MS
            ]
        )

    def keep_time(self, interval_ms: int) -> None:
        limit = self.period_ms // 3
        error = max(-limit, min(interval_ms - self.period_ms, limit))
        self.period_ms += (error + 4) // 8
        spread_ms = min(abs(error), 2 * self.spread_ms + LEAST_SPREAD_MS)
        self.spread_ms += (spread_ms - self.spread_ms + 4) // 8

    def is_drowned_by(self, energy: int) -> bool:
        """Whether a shape is so much stronger than a beat that it must be movement."""
        return energy > MOVING * self.energy


def _beats_chance(lesson: Lesson, chance: int) -> bool:
    """Whether a family is more alike than noise gets, and clearly so once its place counts."""
    return (
        lesson.likeness >= chance + LIKENESS_OVER_CHANCE
        and lesson.merit >= chance + MERIT_OVER_CHANCE
    )


def _is_peak(scores: list[int], at: int) -> bool:
    """Whether a score is the first greatest within REACH of it."""
    return max(scores[at - REACH : at]) < scores[at] >= max(scores[at : at + REACH + 1])


@dataclass
class Tracker:
    axes: int
    probe: Probe
    marks: list[Found | Lost] = field(default_factory=list)
    heart: Heart | None = None
    patience: int = 0  # pages until it learns afresh
    _last_ms: int | None = None
    _doubts: int = DISTRUST  # beats since a convincing one

    def read(self, motion: Motion) -> None:
        self._motion = motion
        self._held: list[Candidate] = []
        self._break(motion.start_ms)
        if not self.heart:
            self.patience = 0
        scores = silence = np.zeros(2 * REACH, np.int64)
        for first in range(0, motion.frames, PAGE):
            now_ms = motion.start_ms + FRAME_MS * first
            energy = int(motion.energy(first))
            self._reason = Reason.NOISE if energy >= SHAPE else Reason.FLAT
            swaying = motion.swaying(first)
            if not self.patience and not swaying:
                self._judge_until(now_ms)
                self._learn(first)
                scores = silence
            self.patience = max(self.patience - 1, 0)
            heart = self.heart
            if swaying or (heart and heart.is_drowned_by(energy)):
                self._judge_until(now_ms)
                self.marks.append(Lost(now_ms, Reason.MOVEMENT))
                self._break(now_ms + FRAME_MS * PAGE)
                scores = silence
                continue
            if heart:
                new = motion.likeness_q8(first + np.arange(PAGE), heart.template_q4)
                self.probe.record("likeness", new + 512)
                scores = np.append(scores[-2 * REACH :], new)
                self._propose(heart, scores.tolist(), first - 2 * REACH)
            self._judge_until(now_ms - WAIT_MS)
        self._judge_until(motion.start_ms + FRAME_MS * motion.frames)

    def _learn(self, first: int) -> None:
        self.patience = PATIENCE
        lesson = learn(self._motion, first)
        if lesson and _beats_chance(lesson, CHANCE[self.axes - 1]):
            template_q4 = np.zeros(SHAPE * self.axes, np.int64)
            for parts, frame in enumerate(lesson.family, 1):
                template_q4 = self._motion.mixed(template_q4, frame - LEAD, parts)
            level_q4 = min(20 * lesson.likeness, 16 * 256)
            energy = int(self._motion.energy(lesson.family - LEAD).sum()) // parts + 1
            self.heart = Heart(template_q4, parts, level_q4, energy)

    def _propose(self, heart: Heart, scores: list[int], origin: int) -> None:
        """Hold each peak of the scores, placed and sized by a parabola."""
        for i in range(REACH, REACH + PAGE):
            top, first = scores[i], origin + i
            over_a_quarter_of_usual = 64 * top > heart.level_q4
            in_the_stretch = first + LEAD < self._motion.frames
            if not (over_a_quarter_of_usual and in_the_stretch and _is_peak(scores, i)):
                continue
            tilt, bend = scores[i + 1] - scores[i - 1], 2 * top - scores[i - 1] - scores[i + 1]
            shift_ms = (FRAME_MS * tilt + bend) // (2 * bend)
            time_ms = self._motion.start_ms + FRAME_MS * (first + LEAD) + shift_ms
            likeness = top + tilt * tilt // (8 * bend)
            energy = int(self._motion.energy(first))
            relative = 4096 * likeness // heart.level_q4
            vigour = min(256 * energy // heart.energy, MOST_VIGOUR) - 256
            gain = relative - WORTHWHILE + 2 * max(0, min(relative, 256) - ALIKE) + 3 * vigour // 4
            convincing = relative >= CONVINCING and likeness + vigour // 4 >= CHANCE[self.axes - 1]
            self.probe.record("gain", gain)
            if convincing:
                self.patience = PATIENCE
            alike = convincing and relative >= ALIKE
            self._held.append(Candidate(time_ms, first, likeness, energy, alike, convincing, gain))

    def _judge_until(self, time_ms: int) -> None:
        while self.heart and self._held and self._held[0].time_ms < time_ms:
            oldest = self._held.pop(0)
            self._note_silence(oldest.time_ms)
            if self._is_beat(self.heart, oldest):
                self._accept(self.heart, oldest)
        self._note_silence(time_ms)

    def _is_beat(self, heart: Heart, oldest: Candidate) -> bool:
        """Whether the best path starts with it, among convincing company."""
        company = self._trusted + oldest.convincing + any(c.convincing for c in self._held)
        last_ms = oldest.time_ms - LONGEST_INTERVAL_MS if self._last_ms is None else self._last_ms
        if company < 2 or oldest.time_ms - last_ms < REFRACTORY_MS:
            return False
        paths: list[tuple[int, int]] = []
        for later in reversed(self._held):
            paths.append((later.time_ms, later.gain + heart.best_gain(later.time_ms, paths)))
        worth = oldest.gain + heart.best_gain(oldest.time_ms, paths)
        return worth - heart.cost(oldest.time_ms - last_ms) > heart.best_gain(last_ms, paths)

    def _accept(self, heart: Heart, beat: Candidate) -> None:
        amplitude = self._motion.amplitude(beat.first + LEAD)
        quality = min(100 * beat.likeness // 256, 100)
        flags = 0 if beat.alike else int(Flag.ODD_SHAPE)
        self.marks.append(Found(beat.time_ms, amplitude, quality, flags))
        if self._last_ms is not None:
            heart.keep_time(beat.time_ms - self._last_ms)
        self._last_ms = self._silent_from_ms = beat.time_ms
        self._doubts = 0 if beat.convincing else self._doubts + 1
        if beat.alike:
            heart.parts = min(heart.parts + 1, MOST_PARTS)
            heart.template_q4 = self._motion.mixed(heart.template_q4, beat.first, heart.parts)
            rise = 16 * max(beat.likeness, CHANCE[self.axes - 1]) - heart.level_q4
            heart.level_q4 += rise // (4 if rise > 0 else 16)
            heart.energy += (min(beat.energy, 2 * heart.energy) - heart.energy + 8) // 16

    @property
    def _trusted(self) -> bool:
        """Whether one of the last three beats was convincing."""
        return self._doubts < DISTRUST

    def _note_silence(self, time_ms: int) -> None:
        if time_ms - self._silent_from_ms > LONGEST_INTERVAL_MS:
            self.marks.append(Lost(self._silent_from_ms, self._reason))
            self._break(self._silent_from_ms + LONGEST_INTERVAL_MS)

    def _break(self, time_ms: int) -> None:
        self._silent_from_ms = time_ms
        self._last_ms = None
        self._doubts = DISTRUST
