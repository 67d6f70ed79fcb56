"""The pulse's size from moment to moment: the summed envelopes of its first three harmonics.

An envelope does not change when beats come early or late, as side bands do.
"""

from array import array

from micropython import const

from ucardio.detectors.heart_lung_rates import BIN, POINTS, nearest_bin
from ucardio.dsp.fft import fft, magnitudes, normalise, pad
from ucardio.dsp.lines import TURN, Series, hypot
from ucardio.dsp.sine import SINE
from ucardio.viper import zeros

_SLOWER = const(4)  # than the wave
_POINTS = const(128)
_HIGHEST_BIN = const(224)


def _height(spectrum: "array[int]", at: int) -> int:
    return max(spectrum[at - 1], spectrum[at], spectrum[at + 1])


class Envelope:
    """Works from the transform of a 14-bit wave: its two parts, and its amplitudes."""

    def __init__(self, real: "array[int]", imag: "array[int]", spectrum: "array[int]") -> None:
        self._real, self._imag, self._spectrum = real, imag, spectrum
        self._band_real, self._band_imag = zeros("h", _POINTS), zeros("h", _POINTS)
        self.swing = Series(_POINTS)  # about the level
        self._level = 1
        self.regular = self.hissing = self.disturbed = False

    def judge_band(self, heart: int, length: int) -> None:
        """A regular pulse has 80 % of the power around it in its own peak.

        By Parseval's theorem, that power is under 2**27.
        """
        spectrum = self._spectrum
        centre, reach, width = nearest_bin(heart), heart // (2 * BIN), 3 * POINTS // length
        in_band = in_peak = hiss = 0
        for k in range(-reach, reach + 1):
            value = spectrum[centre + k]
            in_band += value * value
            if -width <= k <= width:
                in_peak += value * value
            hiss += 3 * spectrum[POINTS // 4 + reach + k] - 2 * value
        self.regular = 5 * in_peak >= 4 * in_band > 0
        self.hissing = hiss > 0

    def trace(self, heart: int, length: int) -> None:
        swing = self.swing
        pad(swing.values, swing.values, 0, _POINTS)
        height = _height(self._spectrum, nearest_bin(heart))
        for harmonic in range(1, 4):
            at = nearest_bin(harmonic * heart)
            if at <= _HIGHEST_BIN and 16 * _height(self._spectrum, at) >= height:
                self._add_band(at, heart // (2 * BIN))
        swing.length = length // _SLOWER
        normalise(swing.values, swing.length)
        total = 0
        for n in range(swing.length):
            total += swing.values[n]
        self._level = 2 * total // swing.length + 1
        swing.real, swing.imag = self._level, 0
        swing.subtract(0)

    def judge_beats(self) -> None:
        """A beat out of turn, or a jolt, throws the envelope off by half or more."""
        values, level, resolution = self.swing.values, self._level, TURN // self.swing.length
        self.disturbed = False
        for n in range(self.swing.length):
            weight = (0x8000 - SINE[((n * resolution + 0x10080) >> 8) & 1023]) >> 1
            expected = level * weight >> 14
            off = values[n] if values[n] > 0 else -values[n]
            if 2 * off > expected and weight >= 1 << 11:
                self.disturbed = True
                if 8 * off > 5 * expected and weight >= 1 << 13:
                    self.regular = False

    def depth_q12(self, step: int) -> int:
        return 4096 * self.swing.project(_SLOWER * step) // self._level

    def variation_e4(self, step: int) -> int:
        """Twice the depth, from the power of three bins, which is 3/2 of a steady line's."""
        swing = self.swing
        step *= _SLOWER
        resolution = TURN // swing.length
        beside = hypot(swing.project(step - resolution), swing.project(step + resolution))
        return 16_330 * hypot(beside, swing.project(step)) // self._level

    def refine(self, step: int) -> int:
        return self.swing.refine(_SLOWER * step) // _SLOWER

    def _add_band(self, at: int, reach: int) -> None:
        """Up to 115 bins add up to under 7.6 * 2**14 in size, so two halvings are enough."""
        real, imag, total = self._band_real, self._band_imag, self.swing.values
        all_real, all_imag = self._real, self._imag
        pad(real, real, 0, _POINTS)
        pad(imag, imag, 0, _POINTS)
        # Reversed, so that the forward transform is the inverse one.
        for k in range(at - reach, min(at + reach + 1, POINTS // 2)):
            real[at - k], imag[at - k] = all_real[k], all_imag[k]
        fft(real, imag, SINE, _POINTS, 2)
        magnitudes(real, imag, real, _POINTS)
        for n in range(_POINTS):
            total[n] += real[n] >> 2
