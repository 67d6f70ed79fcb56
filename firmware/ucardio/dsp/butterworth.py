"""The second-order Butterworth band-pass: b (1 - z**-2) / (1 + a1 z**-1 + a2 z**-2)."""

from array import array

import micropython
from micropython import const

from ucardio.viper import ptr16

# Slots of the state. The coefficients are Q12, and the outputs have four extra bits.
_B = const(0)
_A1 = const(1)  # from here on with a bias of 2**15
_A2 = const(2)
_OUTPUTS = const(3)  # the last two, newest first
_INPUTS = const(5)  # likewise, with no bias


def _tan_q12(edge_mhz: int, rate_hz: int) -> int:
    """tan(pi edge / rate) as a Pade fraction: within 0.2 % up to 0.3 of the rate."""
    angle = 12868 * edge_mhz // (1000 * rate_hz)
    square = angle * angle >> 12
    return angle * (15 * 4096 - square) // (15 * 4096 - 6 * square)


def design(low_mhz: int, high_mhz: int, rate_hz: int) -> "array[int]":
    """The state of a filter with these edges, which lie under 80 Hz and 0.3 of the rate."""
    low = _tan_q12(low_mhz, rate_hz)
    high = _tan_q12(high_mhz, rate_hz)
    width = high - low
    centre = low * high >> 12
    scale = 4096 + width + centre
    a1 = 8192 * (centre - 4096) // scale
    a2 = 4096 * (4096 - width + centre) // scale
    return array("H", (4096 * width // scale, a1 + 0x8000, a2 + 0x8000, 0, 0, 0, 0))


def restart(state: "array[int]", before: int) -> None:
    """Behave as if the input had always been `before`."""
    state[_OUTPUTS] = state[_OUTPUTS + 1] = 0x8000
    state[_INPUTS] = state[_INPUTS + 1] = before


@micropython.viper
def band_pass(state: ptr16, values: ptr16, at: int, end: int) -> object:
    """Filter in place. Input is 0 to 1023; output has a bias of 2**15.

    The gain to any input is under 2.5, so the finer output fits 16 bits, and a sum 30.
    """
    while at < end:
        last = state[_OUTPUTS]
        fine = 16 * state[_B] * (values[at] - state[_INPUTS + 1]) + 2048
        fine -= (state[_A1] - 0x8000) * (last - 0x8000)
        fine = (fine - (state[_A2] - 0x8000) * (state[_OUTPUTS + 1] - 0x8000)) >> 12
        state[_OUTPUTS + 1] = last
        state[_OUTPUTS] = fine + 0x8000
        state[_INPUTS + 1] = state[_INPUTS]
        state[_INPUTS] = values[at]
        values[at] = ((fine + 8) >> 4) + 0x8000
        at += 1
