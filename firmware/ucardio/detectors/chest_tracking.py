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
from ucardio.viper import bind, fill, ptr16, ptr32, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ucardio.detectors.base import Probe

_REACH = const(8)  # a candidate tops this many frames on each side
_PATIENCE = const(16)  # pages with nothing convincing, before it learns afresh
_CATCH_UP = const(2)  # pages a batch
_WAIT_MS = const(2000)
_REFRACTORY_MS = const(260)
_SURPRISE = const(77)  # the most that an unusual interval costs
_HASTE = const(64)  # and one so short that it may end at a second heart sound
_SURPRISE_A_SPREAD = const(20)
_LEAST_SPREAD_MS = const(20)
_LONGEST_SYSTOLE_MS = const(450)  # and otherwise 3/4 of the period
_FIRST_PERIOD_MS = const(900)
_FIRST_SPREAD_MS = const(130)
_DISTRUST = const(3)  # beats in a row that do not convince
_MOVING = const(4)  # times a beat's energy
_MOST_PARTS = const(16)  # beats that the template is the mean of
_MOST_VIGOUR = const(300)  # of 256 for the usual energy

# Likeness, of 256
_PERFECT_Q4 = const(4096)
_LIKENESS_OVER_CHANCE = const(10)  # that a lesson needs
_MERIT_OVER_CHANCE = const(30)

# Of 256 for the usual likeness
_WORTHWHILE = const(100)
_CONVINCING = const(145)
_ALIKE = const(170)

# Slots of a candidate, in a ring of 32: they are 90 ms apart or more. Before the oldest is the
# last beat.
_TIME_MS = const(0)  # its low 16 bits
_FIRST = const(1)  # frame of its shape
_LIKENESS = const(2)
_RELATIVE = const(3)  # to the usual likeness; 0 unless it is convincing
_GAIN = const(4)  # with a bias of 256
_WORTH = const(5)  # of the best path from it, with the same bias
_SLOTS = const(6)
_HELD = const(192)

# What the lesson is doing
_IDLE = const(0)
_LISTENING = const(1)
_TRYING = const(2)
_DONE = const(3)


@micropython.viper
def _starts_best_path(held: ptr16, last: int, count: int, period_ms: int, spread_ms: int) -> bool:
    """Whether the best path from the last beat through `count` candidates takes the oldest."""
    systole_ms = _LONGEST_SYSTOLE_MS
    if period_ms < 4 * _LONGEST_SYSTOLE_MS // 3:
        systole_ms = 3 * period_ms >> 2
    oldest = False
    i = count + 1
    while i:
        i -= 1
        at = (last + _SLOTS * i) % _HELD
        best = 0
        oldest = False
        j = count - i
        while j:
            later = (at + _SLOTS * j) % _HELD
            j -= 1
            interval = (held[later] - held[at]) & 0xFFFF
            cost = interval - period_ms
            cost = _SURPRISE_A_SPREAD * cost * (cost >> 30 | 1) // (spread_ms + _LEAST_SPREAD_MS)
            worth = held[later + _WORTH] - 256 - (cost if cost < _SURPRISE else _SURPRISE)
            if interval < systole_ms:
                cost = 4 * _HASTE * (systole_ms - interval) // systole_ms
                worth -= cost if cost < _HASTE else _HASTE
            if worth > best and interval >= _REFRACTORY_MS:
                best = worth
                oldest = j == 0
        held[at + _WORTH] = held[at + _GAIN] + best
    return oldest


@micropython.viper
def _turn_page(scores: ptr16, new: ptr32) -> object:
    for i in range(2 * _REACH):
        scores[i] = scores[i + int(PAGE)]
    for i in range(int(PAGE)):
        scores[i + 2 * _REACH] = new[i]


@micropython.viper
def _next_peak(scores: ptr16, at: int, end: int, floor: int) -> int:
    """The next score after `at` that tops the floor and is the first greatest in reach, or 0."""
    while at + 1 < end:
        at += 1
        top = scores[at]
        k = 1
        while k <= _REACH and scores[at - k] < top and top >= scores[at + k]:
            k += 1
        if k > _REACH and top > floor:
            return at
    return 0


class Tracker:
    """Follows the ring from behind, and falls further behind while it learns."""

    def __init__(self, motion: Motion, events: EventQueue) -> None:
        self._motion = motion
        self._learner = Learner(motion)
        self._reporter = BeatReporter(events)
        self.lose = self._reporter.lose
        # Of 256: what noise seldom reaches, which is more the fewer the axes.
        self._chance = (135, 115, 96)[motion.axes - 1]
        self._template = zeros("H", SHAPE * motion.axes)
        self._scores = zeros("H", 2 * _REACH + PAGE)
        self._held = zeros("H", _HELD)
        bind(self, "_judge_until _note_silence")

    def reset(self, start_ms: int) -> None:
        self._reporter.reset()
        self._level_q4 = 0  # the usual likeness; 0 until a beat is learned
        self._energy = self._parts = self._period_ms = self._spread_ms = self._patience = 0
        self.begin(start_ms)

    def begin(self, time_ms: int) -> None:
        self._now_ms = time_ms  # of the next page
        self._first = self._ahead = 0  # its frame, and the frames from there to the head
        self._last = 0  # where the last beat is held
        self._count = self._sure = 0  # candidates, and the convincing ones among them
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
            self._study()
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
                self._study()
            else:
                self._read_page(probe)
        self._judge_until(self._now_ms + FRAME_MS * self._ahead)

    def _study(self) -> None:
        learner = self._learner
        if self._lesson == _LISTENING:
            self._lesson = _TRYING if learner.begin(self._first, self._ahead) else _DONE
        elif learner.step():
            self._lesson = _DONE
            proof = min(
                learner.likeness - _LIKENESS_OVER_CHANCE, learner.merit - _MERIT_OVER_CHANCE
            )
            if proof >= self._chance:
                for i in range(FAMILY):
                    self._motion.mix(self._template, learner.family[i], i + 1)
                self._parts = FAMILY
                self._level_q4 = min(20 * learner.likeness, _PERFECT_Q4)  # a mean matches better
                self._energy = learner.energy(learner.family, 0, SHAPE) // FAMILY + 1
                self._period_ms, self._spread_ms = _FIRST_PERIOD_MS, _FIRST_SPREAD_MS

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

        moving = swaying or (self._level_q4 and energy > _MOVING * self._energy)
        if moving:
            self._judge_until(now_ms)
            self.lose(now_ms, MOVEMENT)
            self._break(self._now_ms)
            self._forget_scores()
        else:
            if self._level_q4:
                self._search(now_ms, probe)
            self._judge_until(now_ms - _WAIT_MS)
        self._first = (first + PAGE) % RING
        self._ahead -= PAGE

    def _search(self, time_ms: int, probe: "Probe | None") -> None:
        scores = self._scores
        self._motion.match(self._template, self._first, PAGE)
        _turn_page(scores, self._motion.values)
        if probe:
            probe.block("likeness", scores, 2 * _REACH, PAGE)
        floor = UNLIKE + (self._level_q4 >> 6)
        at, end = _REACH - 1, min(PAGE, self._ahead) + _REACH
        while at := _next_peak(scores, at, end, floor):
            self._propose(at, time_ms, probe)

    def _propose(self, at: int, page_ms: int, probe: "Probe | None") -> None:
        """Hold a peak of the scores, placed and sized by a parabola."""
        scores, held = self._scores, self._held
        tilt = scores[at + 1] - scores[at - 1]
        bend = 2 * scores[at] - scores[at - 1] - scores[at + 1]
        likeness = scores[at] - UNLIKE + tilt * tilt // (8 * bend)
        offset = at - 2 * _REACH
        time_ms = page_ms + FRAME_MS * (offset + LEAD) + (FRAME_MS * tilt + bend) // (2 * bend)
        energy = self._motion.energy(self._first + offset)
        relative = 4096 * likeness // self._level_q4
        vigour = min(256 * energy // self._energy, _MOST_VIGOUR) - 256
        gain = relative - _WORTHWHILE + 2 * max(0, min(relative, 256) - _ALIKE) + 3 * vigour // 4
        if probe:
            probe.value("gain", gain)
        convincing = relative >= _CONVINCING and likeness + (vigour >> 2) >= self._chance
        if convincing:
            self._sure += 1
            self._patience = _PATIENCE
        else:
            relative = 0
        self._count += 1
        at = (self._last + _SLOTS * self._count) % _HELD
        held[at + _TIME_MS], held[at + _FIRST] = time_ms & 0xFFFF, (self._first + offset) % RING
        held[at + _LIKENESS], held[at + _RELATIVE] = likeness, relative
        held[at + _GAIN] = gain + 256

    def _judge_until(self, time_ms: int) -> None:
        held = self._held
        while self._count:
            last = self._last
            at = (last + _SLOTS) % _HELD
            oldest_ms = (self._now_ms - ((self._now_ms - held[at]) & 0xFFFF)) & TIME_MASK
            if elapsed(time_ms, oldest_ms) <= 0:
                break
            self._note_silence(oldest_ms)
            sure = held[at + _RELATIVE] > 0
            self._sure -= sure
            last_ms = self._silent_from_ms if self._beating else oldest_ms - LONGEST_INTERVAL_MS
            held[last + _TIME_MS] = last_ms & 0xFFFF
            # Two of the past, itself and the future must convince, so noise gets no beats.
            in_good_company = (self._doubts < _DISTRUST) + sure + (self._sure > 0) >= 2
            if in_good_company and _starts_best_path(
                held, last, self._count, self._period_ms, self._spread_ms
            ):
                self._accept(
                    oldest_ms, held[at + _FIRST], held[at + _LIKENESS], held[at + _RELATIVE]
                )
            self._last = at
            self._count -= 1
        self._note_silence(time_ms)

    def _accept(self, time_ms: int, first: int, likeness: int, relative: int) -> None:
        motion = self._motion
        alike = relative >= _ALIKE
        quality = min(100 * likeness >> 8, 100)
        amplitude = motion.amplitude(first + LEAD)
        self._reporter.beat(time_ms, amplitude, quality, 0 if alike else ODD_SHAPE)
        if self._beating:
            period, spread = self._period_ms, self._spread_ms
            error = elapsed(time_ms, self._silent_from_ms) - period
            error = max(-(period // 3), min(error, period // 3))
            self._period_ms += (error + 4) >> 3
            self._spread_ms += (min(abs(error), 2 * spread + _LEAST_SPREAD_MS) - spread + 4) >> 3
        self._beating = True
        self._silent_from_ms = time_ms
        self._doubts = 0 if relative else min(self._doubts + 1, _DISTRUST)
        if alike:
            self._parts = min(self._parts + 1, _MOST_PARTS)
            motion.mix(self._template, first, self._parts)
            # Quick to rise and slow to fall, so that false beats cannot lower the bar for more.
            rise = 16 * max(likeness, self._chance) - self._level_q4
            self._level_q4 += rise >> (2 if rise > 0 else 4)
            self._energy += (min(motion.energy(first), 2 * self._energy) - self._energy + 8) >> 4

    def _note_silence(self, time_ms: int) -> None:
        if elapsed(time_ms, self._silent_from_ms) > LONGEST_INTERVAL_MS:
            self.lose(self._silent_from_ms, self._reason)
            self._break((self._silent_from_ms + LONGEST_INTERVAL_MS) & TIME_MASK)

    def _break(self, time_ms: int) -> None:
        self._silent_from_ms = time_ms
        self._beating = False
        self._doubts = _DISTRUST  # beats since a convincing one

    def _forget_scores(self) -> None:
        fill(self._scores, PAGE, 2 * _REACH, UNLIKE)
