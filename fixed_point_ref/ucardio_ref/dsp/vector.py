"""Arithmetic on short int16 vectors, which lie along the last axis. Results saturate."""

from math import isqrt

import numpy as np

from ucardio_ref.source import Ints


def saturated(values: Ints) -> Ints:
    limited: Ints = np.minimum(np.maximum(values, -32767), 32767)
    return limited


def rounded(values: Ints, bits: int) -> Ints:
    return (values + (1 << bits - 1)) >> bits


def add_scaled(target: Ints, source: Ints, gain_q10: Ints | int) -> Ints:
    return saturated(target + rounded(source * gain_q10, 10))


def detrend(values: Ints) -> Ints:
    """Less the least-squares line, whose slope is held in 256ths."""
    count = values.shape[-1]
    ramp = 2 * np.arange(count) - (count - 1)
    moment = (values @ ramp)[..., None]
    slope_q8 = 256 * moment // (ramp @ ramp)
    mean_q8 = 256 * values.sum(axis=-1, keepdims=True) // count
    return saturated(values - rounded(mean_q8 + slope_q8 * ramp, 8))


def norm(values: Ints) -> int:
    """The Euclidean length, from the top 12 bits of the magnitudes."""
    magnitudes = abs(values).ravel()
    shift = max(0, int(magnitudes.max()).bit_length() - 12)
    kept = magnitudes >> shift
    return isqrt(int(kept @ kept)) << shift
