"""Impedance images of a synthetic chest, with the front at the top."""

from dataclasses import dataclass

import numpy as np

from ucardio_host.signals.aorta import Mask
from ucardio_host.signals.recording import Floats

_SIZE = 32


@dataclass(frozen=True)
class Thorax:
    images: Floats
    rate_hz: float
    aorta: Mask


def thorax(
    duration_s: float = 40,
    rate_hz: float = 25,
    bpm: float = 77,
    breaths_a_minute: float = 14,
    factor: float = 0.1,
    noise: float = 0.2,
    blur_pixels: float = 1,
    seed: int = 0,
) -> Thorax:
    """Resistivity, in units of the aorta's pulse. Breathing is 10 in the lungs, with harmonics.

    The ventricles empty, the pulse reaches the aorta 60 ms later and the lungs 160 ms later, and
    a vein beside the aorta swells later still. The seed also moves the aorta a little.
    """
    from scipy.ndimage import gaussian_filter

    random = np.random.default_rng(seed)
    down, across = np.mgrid[-1 : 1 : _SIZE * 1j, -1 : 1 : _SIZE * 1j]

    def ellipse(x: float, y: float, half_width: float, half_height: float) -> Mask:
        inside: Mask = np.hypot((across - x) / half_width, (down - y) / half_height) <= 1
        return inside

    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    breath = 2 * np.pi * breaths_a_minute / 60 * time_s
    air = np.sin(breath) + 0.2 * np.sin(2 * breath + 1) + 0.05 * np.sin(3 * breath + 2)

    def blood(delay_s: float, depth: float) -> Floats:
        beat = 2 * np.pi * bpm / 60 * (time_s - delay_s)
        volume: Floats = (np.sin(beat) + 0.3 * np.sin(2 * beat)) * (1 + depth * np.sin(breath))
        return volume

    body = ellipse(0, 0, 1, 1)
    aorta = ellipse(random.uniform(0.02, 0.12), random.uniform(0.38, 0.5), 0.15, 0.15)
    lungs = ellipse(-0.55, 0, 0.27, 0.55) | ellipse(0.55, 0, 0.27, 0.55)
    organs = [
        (body, 0.5 * air),
        (lungs, 9.5 * air - 0.7 * blood(0.16, factor / 2)),
        (ellipse(0.05, -0.42, 0.24, 0.28), 2 * blood(0, factor / 2)),
        (aorta, -blood(0.06, factor)),
        (ellipse(-0.18, 0.15, 0.1, 0.12), -0.8 * blood(0.28, 0)),
    ]
    images = random.normal(0, noise, (len(time_s), _SIZE, _SIZE))
    for where, course in organs:
        images += np.multiply.outer(course, gaussian_filter(where.astype(float), blur_pixels))
    return Thorax(images * body, rate_hz, aorta)
