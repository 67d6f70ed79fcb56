"""Whether a peak and those like it in 4.5 s are a heart, when nothing is known of its beats."""

from dataclasses import dataclass
from itertools import pairwise

from ucardio_ref.detectors.ecg_peaks import Peak
from ucardio_ref.dsp.shape import likeness_q8

TWIN = 240  # likeness, of 256
DISTINCT, ISOLATED = 32, 64  # contrast, in 16ths
KIN_CONTRAST, RHYTHM_CONTRAST, BLUNT_CONTRAST, LEARNING_CONTRAST = 26, 54, 96, 160
LEAST_CONTRAST, LONE_CONTRAST, MOST_CONTRAST = 44, 112, 250
P_WAVE_EDGE, BLUNT_EDGE, SHARP_EDGE = 6, 8, 12  # sharpness over height, of 256
RHYTHM_HEIGHT = 768  # of a QRS complex about 130 counts tall
HURRIED_MS, SLOW_MS = 168, 2200
CREDIBLE = 900


def close(first: int, second: int) -> bool:
    return max(first, second) < 1.5 * min(first, second)


def is_kin(seed: Peak, other: Peak) -> bool:
    """Of much the same height and sharpness, whatever noise has done to its shape."""
    small, large = sorted((seed.height, other.height))
    alike = large < 7 / 4 * small and other.sharpness > seed.sharpness / 2
    return alike and other.contrast_q4 >= KIN_CONTRAST


def is_twin(seed: Peak, kin: Peak) -> bool:
    """Of nearly the same height and the very same shape."""
    same_shape = likeness_q8(seed.shape(seed.sign), kin.shape(seed.sign)) >= TWIN
    return close(kin.height, seed.height) and same_shape


@dataclass
class Family:
    """A seed, its kin in order of time (itself among them), and the other peaks."""

    seed: Peak
    kin: list[Peak]
    strangers: list[Peak]

    def __post_init__(self) -> None:
        kin = self.kin
        self.intervals = [b.time_ms - a.time_ms for a, b in pairwise(kin)]
        self.steady = [b for a, b in pairwise(self.intervals) if abs(b - a) < b / 8 + 12]
        self.edge_q8 = sum(peak.edge_q8 for peak in kin) // len(kin)
        self.contrast_q4 = sum(min(peak.contrast_q4, MOST_CONTRAST) for peak in kin) // len(kin)
        self.rivals = [peak for peak in self.strangers if 1.5 * peak.height > self.seed.height]

    def is_too_fast(self) -> bool:
        """Beats so close that they run into each other, and some are not seen."""
        hurried = sum(interval < HURRIED_MS for interval in self.intervals)
        return hurried >= 2 or self.contrast_q4 < LEAST_CONTRAST

    def lies_between_beats(self) -> bool:
        """Two rivals are over twice as sharp, or one if it is as blunt as a P or T wave."""
        sharper = sum(peak.sharpness > 2 * self.seed.sharpness for peak in self.rivals)
        return sharper >= (1 if self.edge_q8 < P_WAVE_EDGE else 2)

    def is_moving_electrode(self) -> bool:
        """Slow swings, with two isolated ones of over 2/5 of their height among them."""
        swings = sum(
            5 * peak.height > 2 * self.seed.height and peak.contrast_q4 >= ISOLATED
            for peak in self.strangers
        )
        return self.edge_q8 < BLUNT_EDGE and swings >= 2

    def keeps_a_rhythm(self, credible: int) -> bool:
        """Sharpness, steady intervals and number earn points. Each five double the contrast."""
        if len(self.kin) < 3 or self.seed.height <= RHYTHM_HEIGHT:
            return False
        points = min(self.edge_q8, SHARP_EDGE) + 2 * min(len(self.steady), 6)
        points += min(len(self.kin) - 3, 4)
        credit = self.contrast_q4 * (5 + points % 5) << points // 5
        typical = RHYTHM_CONTRAST <= self.contrast_q4 < 2 * self.seed.contrast_q4
        return typical and credit >= 5 * credible

    def keeps_a_shape(self) -> bool:
        """It has two twins that are clear together. A slow heart has time for only one."""
        twins = sum(is_twin(self.seed, peak) for peak in self.kin if peak is not self.seed)
        others = len(self.rivals) + len(self.kin) - 1 - twins
        if twins < 2:
            slow = twins == 1 and self.intervals[0] > SLOW_MS
            return slow and not others and self.contrast_q4 >= LONE_CONTRAST
        if self.contrast_q4 * (twins + 1) < LEARNING_CONTRAST:
            return False
        if self.edge_q8 >= BLUNT_EDGE:
            return others <= 2 * twins
        # Movement repeats blunt shapes too, but among others, faintly and out of step.
        in_step = len(self.steady) == len(self.intervals) - 1
        return others <= twins / 4 and (in_step or self.contrast_q4 >= BLUNT_CONTRAST)


def period_ms(seed: Peak, window: list[Peak], credible: int = CREDIBLE) -> int:
    """The period of the heart that the seed is a beat of, or 0 if it is not shown to be one."""
    if seed.contrast_q4 < DISTINCT:
        return 0
    kin = [peak for peak in window if is_kin(seed, peak)]
    family = Family(seed, kin, [peak for peak in window if not is_kin(seed, peak)])
    if family.is_too_fast() or family.lies_between_beats() or family.is_moving_electrode():
        return 0
    if not (family.keeps_a_rhythm(credible) or family.keeps_a_shape()):
        return 0
    return family.steady[-1] if family.steady else sum(family.intervals) // len(family.intervals)
