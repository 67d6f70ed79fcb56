"""The shape of a beat, from 7.4 s of jerk in which no rhythm is assumed."""

from typing import NamedTuple

import numpy as np

from ucardio_ref.detectors.chest_motion import LEAD, PAGE, Motion
from ucardio_ref.source import Ints

LESSON = 736  # frames
MARGIN = 48
BURST = 10
APART = 20
BURSTS = 10
SEEDS = 5
SLIDE = 5
TWINS = 4
SOUND = 20  # frames of a heart sound
SECOND_SOUND = 22  # frames from the first
ORDER_WEIGHT = 64  # in the merit, of lying where a first sound would


class Lesson(NamedTuple):
    merit: int
    likeness: int  # of its twins to the seed
    family: Ints  # the frames of the seed and its twins


def learn(motion: Motion, first: int) -> Lesson | None:
    """The best of the lessons that the strongest bursts give."""
    bursts = _bursts(motion, first + MARGIN, min(LESSON, motion.frames - first) - 2 * MARGIN)
    if len(bursts) <= TWINS:
        return None
    lessons = [
        _try(motion, seed, np.array([burst for burst in bursts if burst != seed]))
        for seed in bursts[:SEEDS]
    ]
    return max(lessons, key=lambda lesson: lesson.merit)


def _bursts(motion: Motion, first: int, frames: int) -> list[int]:
    """The liveliest frame in each 320 ms, strongest first, unless a stronger one is close."""
    grid = first + np.arange(frames // PAGE * PAGE).reshape(-1, PAGE)
    tops = grid[:, 0] + motion.energy(grid - BURST // 2, BURST).argmax(axis=1)
    heights = motion.energy(tops - BURST // 2, BURST)
    bursts: list[int] = []
    for i in np.argsort(-heights, kind="stable"):
        top = int(tops[i])
        alone = all(abs(top - burst) > APART for burst in bursts)
        if alone and heights[i] and not motion.swaying(top - (top - first) % (2 * PAGE)):
            bursts.append(top)
    return bursts[:BURSTS]


def _try(motion: Motion, seed: int, others: Ints) -> Lesson:
    tried = others[:, None] + np.arange(-SLIDE, SLIDE + 1)
    likeness = motion.likeness_q8(tried - LEAD, 16 * motion.shapes[seed - LEAD])
    closest = np.argsort(-likeness.max(axis=1), kind="stable")[:TWINS]
    family = np.append(seed, tried[closest, likeness[closest].argmax(axis=1)])
    alike = int(likeness[closest].max(axis=1).sum()) // TWINS
    # The first heart sound follows a quiet diastole, and the second follows the first.
    before, own, after = (
        int(motion.energy(family + offset, SOUND).sum())
        for offset in (-SECOND_SOUND - SOUND, -LEAD, SECOND_SOUND)
    )
    order = (own + after - 2 * before) * ORDER_WEIGHT // ((own + max(before, after)) // 2 + 1)
    return Lesson(alike + order, alike, family)
