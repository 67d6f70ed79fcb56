"""The pulse's size from moment to moment: the summed envelopes of its first three harmonics."""

import numpy as np

from ucardio_ref.detectors.heart_lung_rates import BIN, POINTS, nearest_bin
from ucardio_ref.dsp.fft import fft, hypot
from ucardio_ref.dsp.lines import TURN, Line, hann_q14, project, refine, saturated, without
from ucardio_ref.source import Ints

SLOWER = 4  # than the wave
HIGHEST_BIN = 224
FAINTEST_HARMONIC = 16  # as a part of the first
TOTAL = 16_000  # of all bins, once scaled
DEPTH_TO_VARIATION_E4 = 16_330  # 20,000 / sqrt(3/2)
CLEAR_OF_THE_ENDS, MIDDLE_HALF = 1 << 11, 1 << 13  # weights of the window

RUNNING = 70 * BIN  # a cadence of 131 a minute
RIVAL_BINS = range(40, 113)  # 75 to 210 a minute
ARM_SWING, TALL_SECOND, RIVAL, RUNNERS_RIVAL = 12, 62, 45, 8  # in percent of the pulse


def _may_be_steps(spectrum: Ints, heart: int, width: int) -> bool:
    """Whether the pulse has a runner's marks, or a second rhythm beside it.

    A pulse at a runner's cadence may be the steps: then the arm's swing shows at half of it. One at
    half that cadence, with a tall second harmonic, may be the swing: then its fourth harmonic tops
    its third. In both cases a faint rival may be the heart. Side bands come in pairs about a
    harmonic, so a rival is what tops twice its mirror image.
    """

    def height(at: int) -> int:
        return int(spectrum[at - 1 : at + 2].max())

    def unpaired(k: int) -> int:
        harmonic = nearest_bin(max(1, (k * BIN + heart // 2) // heart) * heart)
        return int(spectrum[k]) - 2 * height(2 * harmonic - k) if abs(k - harmonic) >= width else 0

    pulse = height(nearest_bin(heart))
    faint = RUNNERS_RIVAL * pulse // 100
    rival = max(map(unpaired, RIVAL_BINS))
    if heart >= RUNNING:
        return rival > faint or 100 * height(nearest_bin(heart // 2)) > ARM_SWING * pulse
    second, third, fourth = (height(min(nearest_bin(k * heart), HIGHEST_BIN)) for k in (2, 3, 4))
    if 2 * heart >= RUNNING and 100 * second > TALL_SECOND * pulse:
        return rival > faint or fourth > third + faint
    return rival > RIVAL * pulse // 100


class Envelope:
    def __init__(self, rest: Ints, heart: int) -> None:
        """`rest` is the wave without its breathing, at 14 bits."""
        real, imag = fft(
            np.pad(rest, (0, POINTS - len(rest))), np.zeros(POINTS, np.int64), shrink=True
        )
        spectrum = hypot(real, imag)[: POINTS // 2]
        centre, reach = nearest_bin(heart), heart // (2 * BIN)
        offsets = np.arange(-reach, reach + 1)

        band = spectrum[centre + offsets]
        in_peak = band[abs(offsets) <= 3 * POINTS // len(rest)]
        concentrated = 5 * int(in_peak @ in_peak) >= 4 * int(band @ band) > 0
        self.hissing = 3 * int(spectrum[POINTS // 4 :][: len(band)].sum()) > 2 * int(band.sum())
        self.may_be_steps = _may_be_steps(spectrum, heart, 3 * POINTS // len(rest))

        total = np.zeros(POINTS // SLOWER, np.int64)
        gain_q8 = (TOTAL << 8) // (int(spectrum.sum()) + len(spectrum))
        height = spectrum[centre - 1 : centre + 2].max()
        for harmonic in (1, 2, 3):
            at = nearest_bin(harmonic * heart)
            if at <= HIGHEST_BIN and FAINTEST_HARMONIC * spectrum[at - 1 : at + 2].max() >= height:
                # Reversed, so that the forward transform is the inverse one.
                baseband = np.zeros((2, len(total)), np.int64)
                bins = offsets[at + offsets < POINTS // 2]
                baseband[:, -bins] = gain_q8 * np.array([real, imag])[:, at + bins] >> 8
                total += hypot(*fft(baseband[0], baseband[1], shrink=False))
        total = total[: len(rest) // SLOWER]
        self.level = 2 * int(total.sum()) // len(total) + 1
        self.swing = without(total, 0, Line(self.level, 0))

        weight = hann_q14(len(total))
        expected, off = self.level * weight >> 14, abs(self.swing)
        self.disturbed = bool(((2 * off > expected) & (weight >= CLEAR_OF_THE_ENDS)).any())
        upset = ((8 * off > 5 * expected) & (weight >= MIDDLE_HALF)).any()
        self.regular = concentrated and not upset

    def depth_q12(self, step: int) -> int:
        return 4096 * project(self.swing, SLOWER * step).amplitude // self.level

    def variation_e4(self, step: int) -> int:
        """Twice the depth, from the power of three bins, which is 3/2 of a steady line's."""
        resolution = TURN // len(self.swing)
        below, at, above = (
            project(self.swing, SLOWER * step + i * resolution).amplitude for i in (-1, 0, 1)
        )
        size = saturated(saturated(below, above).amplitude, at).amplitude
        return DEPTH_TO_VARIATION_E4 * size // self.level

    def refine(self, step: int) -> int:
        return refine(self.swing, SLOWER * step) // SLOWER
