"""The discrete Fourier transform in integers."""

import numpy as np
from numpy.typing import ArrayLike

from ucardio_ref.dsp.sine import STEPS, cos_q14, sin_q14
from ucardio_ref.source import Ints


def rounded(values: Ints, shift: int) -> Ints:
    """values / 2**shift, with halves rounded up."""
    return (values + (1 << shift) // 2) >> shift


def hypot(real: ArrayLike, imag: ArrayLike) -> Ints:
    """Rounded down."""
    root: Ints = np.sqrt(np.square(real) + np.square(imag)).astype(np.int64)
    return root


def normalised(values: Ints) -> tuple[Ints, int]:
    """The values times 2**gain, with the largest at 14 bits, and that gain."""
    gain = 14 - int(abs(values).max()).bit_length()
    return (values << gain if gain >= 0 else values >> -gain), gain


def fft(real: Ints, imag: Ints, shrink: bool) -> tuple[Ints, Ints]:
    """The transform, over its length if `shrink`. Each pass is rounded."""
    shift = 15 if shrink else 14
    # Column c holds the transform of every sample whose index is c modulo the number of columns.
    real, imag = real[None, :], imag[None, :]
    while real.shape[1] > 1:
        size, half = real.shape[0], real.shape[1] // 2
        angle = np.arange(size)[:, None] * STEPS // (2 * size)
        cos, sin = cos_q14(angle), sin_q14(angle)
        even_real, even_imag = real[:, :half] << 14, imag[:, :half] << 14
        odd_real = real[:, half:] * cos + imag[:, half:] * sin
        odd_imag = imag[:, half:] * cos - real[:, half:] * sin
        real = rounded(np.concatenate([even_real + odd_real, even_real - odd_real]), shift)
        imag = rounded(np.concatenate([even_imag + odd_imag, even_imag - odd_imag]), shift)
    return real.ravel(), imag.ravel()
