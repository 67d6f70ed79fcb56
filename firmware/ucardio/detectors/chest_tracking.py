"""Beats as the best path through the moments that resemble the learned one.

A page at a time, every shape is matched with the template, and each peak of likeness is held for
2 s as a candidate. It is a beat if it starts the path that gains most by likeness and loses least
by unusual intervals. That loss is capped, and shrinks as the rhythm varies, so a clear beat is
taken wherever it falls.
"""

from builtins import abs, max, min

import micropython
from micropython import const

from ucardio.clock import TIME_MASK, elapsed
from ucardio.detectors.beats import LONGEST_INTERVAL_MS, BeatReporter
from ucardio.detectors.chest_learning import FAMILY, LESSON, Learner
from ucardio.detectors.chest_motion import (
    FRAME_MS,
    LEAD,
    PAGE,
    RING,
    RUN_OUT,
    SHAPE,
    UNLIKE,
    Motion,
)
from ucardio.events import FLAT, MOVEMENT, NOISE, ODD_SHAPE, EventQueue
from ucardio.viper import fill, ptr32, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ucardio.detectors.base import Probe

_REACH = const(8)  # a candidate tops this many frames on each side
_PATIENCE = const(16)  # pages with nothing convincing, before it learns afresh
_CATCH_UP = const(3)  # pages a batch
_WAIT_MS = const(2000)
_REFRACTORY_MS = const(260)
_SURPRISE = const(77)  # the most that an unusual interval costs
_HASTE = const(64)  # and one so short that it may end at a second heart sound

# Of 256 for the usual likeness
_WORTHWHILE = const(110)
_CONVINCING = const(150)
_ALIKE = const(180)

# Slots of a candidate
_TIME_MS = const(0)
_FIRST = const(1)  # frame of its shape
_LIKENESS = const(2)
_RELATIVE = const(3)  # its likeness; 0 unless it is convincing
_GAIN = const(4)  # with a bias of 256
_WORTH = const(5)  # of the best path from it, with the same bias
_SLOTS = const(6)
_CANDIDATES = const(32)  # they are 90 ms apart or more; the first place is the last beat's

# What the lesson is doing
_IDLE = const(0)
_LISTENING = const(1)
_TRYING = const(2)
_DONE = const(3)


@micropython.viper
def _next_peak(scores: ptr32, at: int, floor: int) -> int:
    """The index of the next score over `floor` that tops its reach, or 0."""
    while at < _REACH + int(PAGE):
        top = scores[at]
        k = 1
        while k <= _REACH and scores[at - k] < top and scores[at + k] <= top:
            k += 1
        if k > _REACH and top > floor:
            return at
        at += 1
    return 0


@micropython.viper
def _starts_best_path(held: ptr32, end: int, period_ms: int, spread_ms: int) -> bool:
    """Whether the best path from the last beat, which is held first, goes through the second."""
    systole_ms = 3 * period_ms >> 2 if period_ms < 600 else 450
    choice = 0
    at = end
    while at:
        at -= _SLOTS
        best = choice = 0
        later = end - _SLOTS
        while later > at:
            interval = (held[later] - held[at]) & int(TIME_MASK)
            surprise = interval - period_ms
            surprise = 20 * surprise * (surprise >> 30 | 1) // (spread_ms + 20)
            worth = held[later + _WORTH] - 256 - (surprise if surprise < _SURPRISE else _SURPRISE)
            if interval < systole_ms:
                haste = 4 * _HASTE * (systole_ms - interval) // systole_ms
                worth -= haste if haste < _HASTE else _HASTE
            if worth > best and interval >= _REFRACTORY_MS:
                best = worth
                choice = later
            later -= _SLOTS
        held[at + _WORTH] = held[at + _GAIN] + best
    return choice == _SLOTS


@micropython.viper
def _copy(target: ptr32, to: int, source: ptr32, start: int, count: int) -> object:
    """First to last, so it can move values down."""
    for i in range(count):
        target[to + i] = source[start + i]


class Tracker:
    """Follows the ring from behind, and falls further behind while it learns."""

    def __init__(self, motion: Motion, events: EventQueue) -> None:
        self._motion = motion
        self._learner = Learner(motion)
        self._reporter = BeatReporter(events)
        self.lose = self._reporter.lose
        # Of 256: what noise seldom reaches, which is more the fewer the axes.
        self._chance = (150, 115, 96)[motion.axes - 1]
        self._learnable = (175, 145, 125)[motion.axes - 1]
        self._template = zeros("H", SHAPE * motion.axes)
        self._scores = zeros("i", 2 * _REACH + PAGE)
        self._held = zeros("i", _CANDIDATES * _SLOTS)
        self.reset()

    def reset(self) -> None:
        self._reporter.reset()
        self._level_q4 = 0  # the usual likeness; 0 until a beat is learned
        self._energy = self._parts = self._period_ms = self._spread_ms = self._patience = 0
        self.begin(0)

    def begin(self, time_ms: int) -> None:
        self._now_ms = time_ms  # of the next page
        self._first = self._ahead = 0  # its frame, and the frames from there to the head
        self._end = _SLOTS  # of the held candidates
        self._sure = 0  # how many of them are convincing
        self._lesson = _IDLE
        self._reason = FLAT
        self._break(time_ms)
        self._forget_scores()
        if not self._level_q4:
            self._patience = 0

    def advance(self, frames: int, probe: "Probe | None") -> None:
        """Do one batch's share of the work."""
        self._ahead += frames
        if self._lesson == _TRYING or (self._lesson == _LISTENING and self._ahead >= LESSON):
            self._study(probe)
            return
        for _ in range(_CATCH_UP):
            if self._ahead >= RUN_OUT and self._lesson != _LISTENING:
                self._read_page(probe)

    def catch_up(self, probe: "Probe | None") -> None:
        """Do all that the frames so far allow, which leaves the ring room to run out."""
        while self._ahead >= (LESSON if self._lesson == _LISTENING else RUN_OUT):
            self.advance(0, probe)

    def end(self, probe: "Probe | None") -> None:
        while self._ahead > 0:
            if self._lesson in (_LISTENING, _TRYING):
                self._study(probe)
            else:
                self._read_page(probe)
        self._judge_until(self._now_ms + FRAME_MS * self._ahead)

    def _study(self, probe: "Probe | None") -> None:
        learner = self._learner
        if self._lesson == _LISTENING:
            self._lesson = _TRYING if learner.begin(self._first, self._ahead) else _DONE
        elif learner.step():
            self._lesson = _DONE
            if probe:
                probe.value("merit", learner.merit)
            if learner.merit >= self._learnable:
                for i in range(FAMILY):
                    self._motion.mix(self._template, learner.family[i], i + 1)
                self._parts = FAMILY
                self._level_q4 = 16 * max(self._chance, min(9 * learner.likeness >> 3, 256))
                self._energy = learner.energy(learner.family, 0, SHAPE) // FAMILY + 1
                self._period_ms, self._spread_ms = 800, 200

    def _read_page(self, probe: "Probe | None") -> None:
        motion, first, now_ms = self._motion, self._first, self._now_ms
        energy = motion.energy(first)
        self._reason = NOISE if energy >= SHAPE else FLAT
        swaying = motion.swaying(first)
        if self._lesson == _DONE:
            self._lesson = _IDLE
            self._patience = _PATIENCE
        elif not self._patience and not swaying:
            self._judge_until(now_ms)
            self._forget_scores()
            self._lesson = _LISTENING
            return
        self._patience = max(self._patience - 1, 0)
        self._now_ms = (now_ms + FRAME_MS * PAGE) & TIME_MASK

        if swaying or (self._level_q4 and energy > 4 * self._energy):
            self._judge_until(now_ms)
            self.lose(now_ms, MOVEMENT)
            self._break(self._now_ms)
            self._forget_scores()
        else:
            if self._level_q4:
                scores = self._scores
                motion.match(self._template, first, PAGE)
                _copy(scores, 0, scores, PAGE, 2 * _REACH)
                _copy(scores, 2 * _REACH, motion.values, 0, PAGE)
                if probe:
                    probe.block("likeness", scores, 2 * _REACH, PAGE)
                floor = UNLIKE + (self._level_q4 >> 6)
                at = _REACH - 1
                while at := _next_peak(scores, at + 1, floor):
                    if at - 2 * _REACH + LEAD < self._ahead:
                        self._propose(at, now_ms, probe)
            self._judge_until(now_ms - _WAIT_MS)
        self._first = (first + PAGE) % RING
        self._ahead -= PAGE

    def _propose(self, at: int, page_ms: int, probe: "Probe | None") -> None:
        """Hold a peak of the scores, placed and sized by a parabola."""
        scores, held, end = self._scores, self._held, self._end
        tilt = scores[at + 1] - scores[at - 1]
        bend = 2 * scores[at] - scores[at - 1] - scores[at + 1]
        likeness = scores[at] - UNLIKE + tilt * tilt // (8 * bend)
        offset = at - 2 * _REACH
        time_ms = page_ms + FRAME_MS * (offset + LEAD) + (FRAME_MS * tilt + bend) // (2 * bend)
        energy = self._motion.energy(self._first + offset)
        relative = 4096 * likeness // self._level_q4
        vigour = min(256 * energy // self._energy, 300) - 256
        gain = relative - _WORTHWHILE + 2 * max(0, min(relative, 256) - _ALIKE) + (vigour >> 1)
        if probe:
            probe.value("gain", gain)
        if relative >= _CONVINCING and likeness + (vigour >> 2) >= self._chance:
            self._sure += 1
            self._patience = _PATIENCE
        else:
            relative = 0
        held[end + _TIME_MS], held[end + _FIRST] = time_ms & TIME_MASK, self._first + offset
        held[end + _LIKENESS], held[end + _RELATIVE] = likeness, relative
        held[end + _GAIN] = gain + 256
        self._end = end + _SLOTS

    def _judge_until(self, time_ms: int) -> None:
        held = self._held
        while self._end > _SLOTS and elapsed(time_ms, oldest_ms := held[_SLOTS + _TIME_MS]) > 0:
            self._note_silence(oldest_ms)
            sure = held[_SLOTS + _RELATIVE] > 0
            self._sure -= sure
            if not self._beating:
                held[_TIME_MS] = (oldest_ms - LONGEST_INTERVAL_MS) & TIME_MASK
            # Two of the past, itself and the future must convince, so noise gets no beats.
            if (self._doubts < 3) + sure + (self._sure > 0) >= 2 and _starts_best_path(
                held, self._end, self._period_ms, self._spread_ms
            ):
                self._accept()
            self._end -= _SLOTS
            _copy(held, _SLOTS, held, 2 * _SLOTS, self._end - _SLOTS)
        self._note_silence(time_ms)

    def _accept(self) -> None:
        held, motion = self._held, self._motion
        time_ms, first = held[_SLOTS + _TIME_MS], held[_SLOTS + _FIRST]
        likeness = held[_SLOTS + _LIKENESS]
        alike = held[_SLOTS + _RELATIVE] >= _ALIKE
        quality = min(100 * likeness >> 8, 100)
        amplitude = motion.amplitude(first + LEAD)
        self._reporter.beat(time_ms, amplitude, quality, 0 if alike else ODD_SHAPE)
        if self._beating:
            period, spread = self._period_ms, self._spread_ms
            error = elapsed(time_ms, held[_TIME_MS]) - period
            error = max(-(period // 3), min(error, period // 3))
            self._period_ms += (error + 4) >> 3
            self._spread_ms += (min(abs(error), 2 * spread + 20) - spread + 4) >> 3
        self._beating = True
        self._silent_from_ms = held[_TIME_MS] = time_ms
        self._doubts = 0 if held[_SLOTS + _RELATIVE] else min(self._doubts + 1, 3)
        if alike:
            self._parts = min(self._parts + 1, 16)
            motion.mix(self._template, first, self._parts)
            self._level_q4 += (16 * max(likeness, self._chance) - self._level_q4) >> 4
            self._energy += (min(motion.energy(first), 2 * self._energy) - self._energy + 8) >> 4

    def _note_silence(self, time_ms: int) -> None:
        if elapsed(time_ms, self._silent_from_ms) > LONGEST_INTERVAL_MS:
            self.lose(self._silent_from_ms, self._reason)
            self._break((self._silent_from_ms + LONGEST_INTERVAL_MS) & TIME_MASK)

    def _break(self, time_ms: int) -> None:
        self._silent_from_ms = time_ms
        self._beating = False
        self._doubts = 3  # beats since a convincing one

    def _forget_scores(self) -> None:
        fill(self._scores, PAGE, 2 * _REACH, UNLIKE)
