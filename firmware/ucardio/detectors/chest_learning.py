"""Learning the shape of a beat from 7.4 s of jerk, in which no rhythm is assumed.

Each of the strongest bursts is tried as a seed. Its family is itself and the four bursts most like
it. The best family is the most alike, with a bonus if it lies where a first heart sound would.
"""

from array import array

import micropython
from micropython import const

from ucardio.detectors.chest_motion import LEAD, PAGE, SHAPE, UNLIKE, Motion
from ucardio.viper import ptr32, zeros

LESSON = const(736)  # frames
FAMILY = const(5)

_MARGIN = const(48)  # so that the sounds around a burst lie in the lesson
_CELLS = const(20)  # pages between the margins
_BURST = const(10)
_APART = const(20)
_BURSTS = const(10)
_SEEDS = const(5)
_SLIDE = const(5)
_SOUND = const(20)  # frames of a heart sound
_SECOND_SOUND = const(22)  # frames from the first
_ORDER_WEIGHT = const(64)  # in the merit, of lying where a first sound would


@micropython.viper
def _largest(values: ptr32, count: int) -> int:
    """The index of the first largest. None is negative."""
    best = 0
    for i in range(count):
        if values[i] > values[best]:
            best = i
    return best


class Learner:
    """After `begin`, call `step` until it is done."""

    def __init__(self, motion: Motion) -> None:
        self._motion = motion
        self._seed = zeros("H", SHAPE * motion.axes)
        self._bursts = zeros("H", _BURSTS)
        self._places = zeros("H", _CELLS)
        self._scores = zeros("i", _CELLS)
        self._trial = zeros("H", FAMILY)
        self.family = zeros("H", FAMILY)  # first frames of the best family's shapes
        self.merit = self.likeness = self._found = self._tried = 0

    def begin(self, first: int, frames: int) -> bool:
        """List the liveliest frame in each 320 ms, strongest first; tell if there are enough."""
        motion, places, scores = self._motion, self._places, self._scores
        cells = (min(frames, LESSON) - 2 * _MARGIN) // PAGE
        for i in range(cells):
            start = first + _MARGIN + i * PAGE
            if not i & 1:
                still = not motion.swaying(start)
            motion.energy(start - _BURST // 2, _BURST, PAGE)
            top = _largest(motion.values, PAGE)
            places[i] = start + top
            scores[i] = motion.values[top] * still
        found = 0
        while found < _BURSTS and cells > 0:
            i = _largest(scores, cells)
            if not scores[i]:
                break
            self._bursts[found] = place = places[i]
            found += 1
            for near in range(max(i - 1, 0), min(i + 2, cells)):
                if -_APART <= places[near] - place <= _APART:
                    scores[near] = 0
        self._found = found
        self._tried = 0
        return found >= FAMILY

    def step(self) -> bool:
        """Try the next seed; tell whether it was the last."""
        motion, places, scores = self._motion, self._places, self._scores
        family, values = self._trial, motion.values
        family[0] = self._bursts[self._tried] - LEAD
        motion.mix(self._seed, family[0], 1)
        for i in range(self._found):
            scores[i] = 0
            if i != self._tried:
                first = self._bursts[i] - LEAD - _SLIDE
                motion.match(self._seed, first, 2 * _SLIDE + 1)
                top = _largest(values, 2 * _SLIDE + 1)
                places[i] = first + top
                scores[i] = values[top]
        likeness = 0
        for member in range(1, FAMILY):
            i = _largest(scores, self._found)
            family[member] = places[i]
            likeness += scores[i] - UNLIKE
            scores[i] = 0
        likeness //= FAMILY - 1

        # The first heart sound follows a quiet diastole, and the second follows the first.
        before = self.energy(family, LEAD - _SECOND_SOUND - _SOUND, _SOUND)
        own = self.energy(family, 0, _SOUND)
        after = self.energy(family, LEAD + _SECOND_SOUND, _SOUND)
        scale = (own + max(before, after)) // 2 + 1
        merit = likeness + (own + after - 2 * before) * _ORDER_WEIGHT // scale
        if not self._tried or merit > self.merit:
            self.merit = merit
            self.likeness = likeness
            self.family, self._trial = family, self.family
        self._tried += 1
        return self._tried == min(self._found, _SEEDS)

    def energy(self, family: "array[int]", offset: int, frames: int) -> int:
        """Summed over the family: under 2**23 for a heart sound."""
        total = 0
        for i in range(FAMILY):
            total += self._motion.energy(family[i] + offset, frames)
        return total
