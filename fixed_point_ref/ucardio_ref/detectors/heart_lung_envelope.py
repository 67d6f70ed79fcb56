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
