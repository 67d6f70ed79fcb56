"""Finding the descending aorta in a sequence of electrical impedance images.

Images are (frames, rows, columns), with the front of the chest at the top.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ucardio_host.signals.recording import Floats

Mask = NDArray[np.bool_]
Phasors = NDArray[np.complexfloating[Any, Any]]

_SEGMENT_S = 32
_MOST_SEGMENTS = 64
_BREATHS_BPM = (7, 70)
_BEATS_BPM = (39, 210)
_SIGNIFICANT = 4  # times the noise
_TOGETHER_RAD = np.radians(25)  # arrivals this close belong to one vessel or organ
_CENTRAL = 0.35  # of the body's half width
_DEEP = 0.75  # of its half height; further out lie the electrodes' own artefacts
_AERATED = 0.25  # of the greatest ventilation; a region that breathes more is lung
_WITH_THE_LUNGS_RAD = np.radians(15)


@dataclass(frozen=True)
class Pulsation:
    """What the whole image shows. Its rates are one a segment."""

    heart_bpm: Floats
    breath_bpm: Floats
    ventilation: Floats  # each pixel's amplitude at the breathing rate
    pulse: Phasors  # and at the heart rate, with its phase from that of the lungs
    noise: float  # in `pulse`

    @property
    def pulsating(self) -> Mask:
        return abs(self.pulse) > _SIGNIFICANT * self.noise

    @property
    def arrival_ms(self) -> Floats:
        """After the pulse in the lungs, within half a beat. NaN where there is no pulse."""
        beats = -np.angle(self.pulse) / (2 * np.pi)
        return np.where(self.pulsating, beats * 60_000 / np.median(self.heart_bpm), np.nan)


def pulsation(images: Floats, rate_hz: float, body: Mask) -> Pulsation | None:
    """The mean over whole segments, spread through the recording. None if all have gaps."""
    whole = np.isfinite(images[:, body]).all(axis=1)
    edges = np.flatnonzero(np.diff(whole, prepend=False, append=False)).reshape(-1, 2)
    length = min(round(_SEGMENT_S * rate_hz), int(np.diff(edges).max(initial=0)))
    if length < 8 * rate_hz:
        return None
    starts = [at for first, end in edges for at in range(first, end - length + 1, length)]
    starts = starts[:: len(starts) // _MOST_SEGMENTS + 1]
    hearts, breaths, ventilations, pulses, noises = zip(
        *(_segment(images[at : at + length, body], rate_hz) for at in starts), strict=True
    )
    # Each segment starts at its own point of a beat, so it is turned to match the first.
    pulse = np.mean([p * np.exp(-1j * np.angle(np.vdot(pulses[0], p))) for p in pulses], axis=0)
    ventilation = np.mean(ventilations, axis=0)
    pulse *= np.exp(-1j * np.angle(ventilation**2 @ pulse))
    maps = np.zeros((2, *body.shape), complex)
    maps[:, body] = ventilation, pulse
    noise = float(np.mean(noises) / np.sqrt(len(starts)))
    return Pulsation(np.array(hearts), np.array(breaths), maps[0].real, maps[1], noise)


def _segment(pixels: Floats, rate_hz: float) -> tuple[float, float, Floats, Phasors, float]:
    """Both rates, each pixel's ventilation and pulse, and the noise in a pulse."""
    from scipy.signal import detrend, get_window

    window = get_window("hann", len(pixels))
    weighted = detrend(pixels.astype(np.float64), axis=0) * (2 * window / window.sum())[:, None]
    minutes = np.arange(len(pixels)) / rate_hz / 60
    resolution_bpm = 60 * rate_hz / len(pixels)

    def lines(bpm: Floats) -> Phasors:
        angles = 2 * np.pi * np.outer(bpm, minutes)
        found: Phasors = np.cos(angles) @ weighted - 1j * (np.sin(angles) @ weighted)
        return found

    def strongest(low: float, high: float, apart_from: Floats) -> float:
        """The largest peak of all pixels' power, less what has these spatial patterns."""
        bpm = np.arange(low - resolution_bpm / 2, high + resolution_bpm / 2, resolution_bpm / 3)
        for _ in range(2):  # coarsely, then finely
            spectra = lines(bpm)
            power = (abs(spectra - spectra @ apart_from @ apart_from.T) ** 2).sum(axis=1)
            is_peak = (power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:])
            best = bpm[1 + np.argmax(power[1:-1] * is_peak)]
            bpm = best + np.linspace(-1, 1, 41) * resolution_bpm / 3
        return float(best)

    breath = strongest(*_BREATHS_BPM, np.empty((pixels.shape[1], 0)))
    (ventilation,) = lines(np.array([breath]))
    # The breath's harmonics can outweigh the pulse, but they keep to the lungs' own pattern.
    lungs = np.linalg.svd(np.c_[ventilation.real, ventilation.imag], full_matrices=False)[0]
    heart = strongest(max(_BEATS_BPM[0], 1.5 * breath), _BEATS_BPM[1], lungs)
    around = lines(heart + resolution_bpm * np.arange(-12, 13))
    noise = float(np.median(abs(around)))
    return heart, breath, abs(ventilation), around[12], max(noise, 1e-6 * abs(around).max())


def clusters(found: Pulsation) -> list[Mask]:
    """Connected pixels whose pulse arrives together, strongest first.

    Each grows from a pixel that is stronger than its neighbours of like arrival, out to half that
    pixel's strength, which is where a blurred object's edge lies.
    """
    from scipy.ndimage import binary_dilation, binary_erosion, gaussian_filter, label

    pulse = gaussian_filter(found.pulse, 0.5)
    strength = abs(pulse)
    free = found.pulsating
    grown: list[Mask] = []
    for index in np.argsort(-strength, axis=None):
        seed = np.unravel_index(index, pulse.shape)
        if not free[seed]:
            continue
        together = abs(np.angle(pulse * pulse[seed].conjugate())) < _TOGETHER_RAD
        around = np.zeros_like(free)
        around[seed] = True
        if (together & (strength > strength[seed]))[binary_dilation(around, np.ones((3, 3)))].any():
            continue
        parts, _ = label(free & together & (strength >= strength[seed] / 2))
        cluster = parts == parts[seed]
        if binary_erosion(cluster, np.ones((2, 2))).any():  # no speck, nor a seam between organs
            grown.append(cluster)
            free &= ~cluster
    return grown


def candidates(found: Pulsation, body: Mask) -> list[Mask]:
    """The strong clusters that lie centrally, in the back half of the body."""
    rows, columns = np.nonzero(body)

    def central_and_behind(cluster: Mask) -> bool:
        row, column = np.argwhere(cluster).mean(axis=0)
        off_centre = abs(column - columns.mean()) / (np.ptp(columns) / 2 + 0.5)
        behind = (row - rows.mean()) / (np.ptp(rows) / 2 + 0.5)
        return bool(0 < behind < _DEEP and off_centre < _CENTRAL)

    placed = [cluster for cluster in clusters(found) if central_and_behind(cluster)]
    sizes = [abs(found.pulse[cluster].mean()) for cluster in placed]
    return [cluster for cluster, size in zip(placed, sizes, strict=True) if size >= max(sizes) / 3]


def _is_lung(found: Pulsation, cluster: Mask) -> bool:
    breathes = found.ventilation[cluster].mean() > _AERATED * found.ventilation.max()
    arrives_with_the_lungs = abs(np.angle(found.pulse[cluster].mean())) < _WITH_THE_LUNGS_RAD
    return bool(breathes or arrives_with_the_lungs)


def aorta(found: Pulsation, body: Mask) -> Mask | None:
    """The earliest of the candidates that are not lung."""
    vessels = [cluster for cluster in candidates(found, body) if not _is_lung(found, cluster)]
    return max(vessels, key=lambda cluster: np.angle(found.pulse[cluster].mean()), default=None)
