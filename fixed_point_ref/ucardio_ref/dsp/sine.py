"""Sines and cosines times 2**14, of angles in 1024ths of a turn."""

import numpy as np

from ucardio_ref.source import Ints

STEPS = 1024
SINE_Q14: Ints = np.rint((1 << 14) * np.sin(2 * np.pi * np.arange(STEPS) / STEPS)).astype(np.int64)


def sin_q14(angle: Ints) -> Ints:
    return SINE_Q14[angle % STEPS]


def cos_q14(angle: Ints) -> Ints:
    return sin_q14(angle + STEPS // 4)
