"""The pulse's size from moment to moment: the summed envelopes of its first three harmonics.

An envelope does not change when beats come early or late, as side bands do. It is at 4 Hz, so a
frequency's step in it is four times that in the wave.
"""

from array import array

from micropython import const

from ucardio.detectors.heart_lung_rates import BIN, nearest_bin
from ucardio.dsp.fft import fft, magnitudes, pad
from ucardio.dsp.lines import Series, hypot
from ucardio.dsp.sine import SINE

_POINTS = const(128)
_HIGHEST_BIN = const(224)
_HISS_BIN = const(128)  # 4 Hz
_FAINTEST_HARMONIC = const(16)  # as a part of the first
_TOTAL = const(16_000)  # of all bins
_DEPTH_TO_VARIATION_E4 = const(16_330)  # 20,000 / sqrt(3/2)

# Steps, in bins
_RUNNING = const(70)  # 131 a minute
_SLOWEST_RIVAL = const(40)  # 75
_FASTEST_RIVAL = const(112)

# And in percent of the pulse
_ARM_SWING = const(12)
_TALL_SECOND = const(62)  # harmonic
_RIVAL = const(45)
_RUNNERS_RIVAL = const(8)

# Weights of the window, in Q14
_CLEAR_OF_THE_ENDS = const(1 << 11)
_MIDDLE_HALF = const(1 << 13)


def _height(spectrum: "array[int]", at: int) -> int:
    return max(spectrum[at - 1], spectrum[at], spectrum[at + 1])


class Envelope:
    """Works from the transform of a 14-bit wave: the lower halves of its parts, and its sizes."""

    def __init__(self, real: "array[int]", imag: "array[int]", spectrum: "array[int]") -> None:
        spare: array[int] = memoryview(real)  # type: ignore[assignment]
        self._buffers = real, imag, spectrum, spare[256:384], spare[384:]
        self.swing = Series(_POINTS)  # about the level
        self.level = 1
        self.regular = self.hissing = self.disturbed = False

    def begin(self, heart: int, length: int) -> None:
        """A regular pulse has 80 % of the power around it, under 2**27 in all, in its own peak."""
        spectrum = self._buffers[2]
        centre, reach, width = nearest_bin(heart), heart // (2 * BIN), 3 * 512 // length
        in_band = in_peak = hiss = 0
        for k in range(-reach, reach + 1):
            value = spectrum[centre + k]
            in_band += value * value
            if -width <= k <= width:
                in_peak += value * value
            hiss += 3 * spectrum[_HISS_BIN + reach + k] - 2 * value
        self.regular = 5 * in_peak >= 4 * in_band > 0
        self.hissing = hiss > 0
        self.swing.length = length // 4
        pad(self.swing.values, spectrum, 0, _POINTS)

    def may_be_steps(self, heart: int, length: int) -> bool:
        """Whether the pulse has a runner's marks, or a second rhythm beside it.

        Side bands come in pairs about a harmonic, so a rival is what tops twice its mirror image.
        """
        spectrum = self._buffers[2]
        pulse = _height(spectrum, nearest_bin(heart))
        limit = _RUNNERS_RIVAL * pulse // 100
        if heart >= _RUNNING * BIN:
            if 100 * _height(spectrum, nearest_bin(heart // 2)) > _ARM_SWING * pulse:
                return True
        elif 2 * heart >= _RUNNING * BIN and (
            100 * _height(spectrum, nearest_bin(2 * heart)) > _TALL_SECOND * pulse
        ):  # it may be the arm's swing, with the steps for its even harmonics
            third = _height(spectrum, nearest_bin(3 * heart))
            if _height(spectrum, min(nearest_bin(4 * heart), _HIGHEST_BIN)) > third + limit:
                return True
        else:
            limit = _RIVAL * pulse // 100
        for k in range(_SLOWEST_RIVAL, _FASTEST_RIVAL + 1):
            if spectrum[k] > limit:
                harmonic = nearest_bin(max(1, (k * BIN + heart // 2) // heart) * heart)
                apart = abs(k - harmonic) >= 3 * 512 // length
                if apart and spectrum[k] - 2 * _height(spectrum, 2 * harmonic - k) > limit:
                    return True
        return False

    def add(self, heart: int, harmonic: int) -> None:
        """All bins are scaled to add up to 16,000. None is in over two bands, so int16 holds."""
        all_real, all_imag, spectrum, real, imag = self._buffers
        at, reach = nearest_bin(harmonic * heart), heart // (2 * BIN)
        present = at <= _HIGHEST_BIN and (
            _FAINTEST_HARMONIC * _height(spectrum, at) >= _height(spectrum, nearest_bin(heart))
        )
        if not present:
            return
        gain_q8 = (_TOTAL << 8) // (sum(spectrum) + 256)
        pad(real, real, 0, _POINTS)
        pad(imag, imag, 0, _POINTS)
        # Reversed, so that the forward transform is the inverse one.
        for k in range(at - reach, min(at + reach + 1, 256)):
            real[at - k] = gain_q8 * all_real[k] >> 8
            imag[at - k] = gain_q8 * all_imag[k] >> 8
        fft(real, imag, SINE, _POINTS, 0)
        magnitudes(real, imag, real, _POINTS)
        total = self.swing.values
        for n in range(self.swing.length):
            total[n] += real[n]

    def end(self) -> None:
        """A beat out of turn, or a jolt, throws the envelope off by half or more."""
        swing = self.swing
        values, resolution = swing.values, swing.resolution()
        self.level = level = 2 * sum(values) // swing.length + 1
        swing.real, swing.imag = level, 0
        swing.subtract(0)
        self.disturbed = False
        for n in range(swing.length):
            weight = SINE[n * resolution >> 9] ** 2 >> 14
            expected = level * weight >> 14
            off = values[n] if values[n] > 0 else -values[n]
            if 2 * off > expected and weight >= _CLEAR_OF_THE_ENDS:
                self.disturbed = True
                if 8 * off > 5 * expected and weight >= _MIDDLE_HALF:
                    self.regular = False

    def variation(self, breath: int) -> int:
        """Twice the depth in 10,000ths, from the power of three bins: 3/2 of a steady line's."""
        swing, step = self.swing, 4 * breath
        resolution = swing.resolution()
        beside = hypot(swing.project(step - resolution), swing.project(step + resolution))
        return _DEPTH_TO_VARIATION_E4 * hypot(beside, swing.project(step)) // self.level
