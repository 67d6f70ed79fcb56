"""The periodogram in floating point, for boards whose MicroPython has ulab."""

from array import array

from ucardio.viper import zeros

try:
    from ulab import numpy, utils  # type: ignore[import-not-found]
except ImportError:
    numpy = utils = None


class UlabPeriodogram:
    """Writes the amplitudes of the int16 `wave`, over its length, to `spectrum`."""

    def __init__(self, wave: "array[int]", spectrum: "array[int]") -> None:
        if not utils:
            raise ValueError("this MicroPython has no ulab: use periodogram=integer")
        self._points = points = len(wave)
        self._spectrum = spectrum
        self._wave = numpy.frombuffer(wave, dtype=numpy.int16)
        self._scratch = numpy.zeros(2 * points)
        self._width = self._scratch.itemsize // 2  # halfwords in a float
        self._halfwords = zeros("H", self._width * points)
        self._floats = numpy.frombuffer(self._halfwords, dtype=numpy.float)

    def compute(self) -> None:
        """Reading a float allocates, as do ulab's own conversions, so its bits are read instead."""
        utils.spectrogram(self._wave, scratchpad=self._scratch, out=self._floats)
        halfwords, width, spectrum = self._halfwords, self._width, self._spectrum
        fraction_bits = 7 if width == 2 else 4  # in the top halfword
        one = 1 << fraction_bits
        for k in range(len(spectrum)):
            top = (k + 1) * width - 1
            exponent = (halfwords[top] >> fraction_bits) - (0x3FFF >> fraction_bits)
            mantissa = (one | halfwords[top] & (one - 1)) << 16 | halfwords[top - 1]
            shift = fraction_bits + 16 - exponent
            whole = mantissa << -shift if shift < 0 else mantissa >> min(shift, 30)
            spectrum[k] = whole // self._points
