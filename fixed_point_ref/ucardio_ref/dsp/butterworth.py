"""The second-order Butterworth band-pass."""

import numpy as np

from ucardio_ref.source import Ints


def design_q12(low_mhz: int, high_mhz: int, rate_hz: int) -> tuple[int, int, int]:
    """b, a1 and a2 of b (1 - z**-2) / (1 + a1 z**-1 + a2 z**-2), by the bilinear transform."""
    low, high = (_tan_q12(12868 * edge // (1000 * rate_hz)) for edge in (low_mhz, high_mhz))
    width, centre = high - low, low * high // 4096
    b, a1, a2 = (
        4096 * value // (4096 + width + centre)
        for value in (width, 2 * (centre - 4096), 4096 - width + centre)
    )
    return b, a1, a2


def _tan_q12(angle_q12: int) -> int:
    square = angle_q12**2 // 4096
    return angle_q12 * (15 * 4096 - square) // (15 * 4096 - 6 * square)


def band_pass(values: Ints, design: tuple[int, int, int], before: int) -> Ints:
    """The recursion keeps four more bits than it gives out. `before` had always been the input."""
    b, a1, a2 = design
    padded = np.append([before, before], values)
    fine = [0, 0]
    for drive in (16 * b * (padded[2:] - padded[:-2]) + 2048).tolist():
        fine.append((drive - a1 * fine[-1] - a2 * fine[-2]) // 4096)
    return (np.array(fine[2:], dtype=np.int64) + 8) // 16
