"""Hearts that do whatever a seed says, so that a few of them meet every rule of a detector.

Sizes and times are drawn from ranges that span the detectors' limits. They have no true answer:
they are for comparing the firmware with the reference.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ucardio_host.signals.recording import Floats
from ucardio_ref.events import TIME_WRAP_MS, Reason
from ucardio_ref.source import Source, Stretch

_T = TypeVar("_T")

RATE_HZ = 125
_TROUBLES = (
    "resized", "reshaped", "mistimed", "extra", "clutter", "block", "changed", "noise", "swings",
)  # fmt: skip


class Chance:
    def __init__(self, seed: int) -> None:
        self.draw = np.random.default_rng(seed)

    def size(self, low: float, high: float) -> float:
        """Each doubling between the limits is as likely as any other."""
        return float(low * (high / low) ** self.draw.random())

    def whole(self, low: int, high: int) -> int:
        return int(self.draw.integers(low, high + 1))

    def happens(self, probability: float) -> bool:
        return bool(self.draw.random() < probability)

    def one_of(self, *choices: _T) -> _T:
        return choices[self.whole(0, len(choices) - 1)]


@dataclass(frozen=True)
class _Complex:
    height: float
    width_s: float
    s_wave: float  # over the R wave

    @classmethod
    def any(cls, chance: Chance, height: float) -> "_Complex":
        return cls(chance.one_of(1, 1, -1) * height, chance.size(0.007, 0.04), chance.size(0.05, 1))

    def at(self, after_s: Floats) -> Floats:
        s_wave = wave(after_s - 2.5 * self.width_s, self.width_s)
        return self.height * (wave(after_s, self.width_s) - self.s_wave * s_wave)


def wave(after_s: Floats, width_s: float) -> Floats:
    """A bell of height 1."""
    height: Floats = np.exp(-0.5 * (after_s / width_s).clip(-9, 9) ** 2)
    return height


def ecg(seed: int, duration_s: float, slowest_s: float = 1.8) -> Source:
    """A steady rhythm, broken by a few kinds of trouble."""
    chance = Chance(seed)
    time_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    values = chance.draw.normal(0, chance.size(0.002, 0.12), len(time_s))
    period_s, jitter = chance.size(0.33, slowest_s), chance.size(0.01, 0.3)
    usual = _Complex.any(chance, 1)
    t_wave, t_wave_s, t_width_s = (
        chance.size(0.1, 1.5),
        chance.size(0.2, 0.55),
        chance.size(0.02, 0.06),
    )
    unrest, mix = chance.size(0.25, 1), chance.draw.dirichlet([0.6] * len(_TROUBLES))

    at_s = chance.size(0.03, 0.6)
    calm_until_s = at_s + chance.size(0.5, 3) * period_s
    while at_s < duration_s:
        beat = replace(usual, height=usual.height * chance.size(0.9, 1.1))
        next_s = at_s + period_s * chance.size(1 - jitter, 1 + jitter)
        troubled = at_s > calm_until_s and chance.happens(unrest)
        match troubled and _TROUBLES[chance.draw.choice(len(_TROUBLES), p=mix)]:
            case "resized":
                beat = replace(usual, height=usual.height * chance.size(0.08, 3.5))
            case "reshaped":
                beat = _Complex.any(chance, abs(usual.height) * chance.size(0.2, 2))
            case "mistimed":
                next_s = at_s + max(0.18, period_s * chance.size(0.3, 4))
            case "extra":
                extra = replace(usual, height=usual.height * chance.size(0.2, 1.5))
                values += extra.at(time_s - at_s - chance.size(0.17, period_s))
            case "clutter":
                for after_s in np.arange(0.2, chance.size(0.5, 3), chance.size(0.19, 0.4)):
                    clutter = _Complex.any(chance, abs(usual.height) * chance.size(0.2, 1.2))
                    values += clutter.at(time_s - at_s - after_s)
            case "block":
                next_s += chance.size(1, 7)
                p_wave = _Complex(usual.height * chance.size(0.1, 0.6), chance.size(0.01, 0.04), 0)
                for p_wave_s in np.arange(at_s + period_s, next_s, period_s):
                    values += p_wave.at(time_s - p_wave_s)
            case "changed":
                usual = beat = _Complex.any(chance, abs(usual.height) * chance.size(0.3, 2))
                calm_until_s = at_s + 6 * period_s
            case "noise":
                burst = chance.size(0.05, 0.6) * wave(time_s - next_s, chance.size(0.3, 2))
                values += burst * chance.draw.normal(0, abs(usual.height), len(time_s))
            case "swings":
                next_s += chance.size(1, 5)
                for swing_s in np.arange(at_s + 0.5, next_s, chance.size(0.4, 1)):
                    values += chance.size(2, 6) * wave(time_s - swing_s, chance.size(0.04, 0.07))
        values += beat.at(time_s - at_s)
        values += t_wave * usual.height * wave(time_s - at_s - t_wave_s, t_width_s)
        at_s = next_s
    # Faint signals make ties, and loud ones reach the limits of the arithmetic.
    counts = chance.size(8, 300) if chance.happens(0.7) else chance.size(300, 100_000)
    return recorded(chance, counts * values, chance.one_of(0, 0, 1, 2))


def arrest(seed: int, duration_s: float) -> Source:
    """A heart of any rate that stops, races or fibrillates, or whose electrode comes loose."""
    chance = Chance(seed)
    time_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    hiss = chance.draw.normal(0, chance.size(0.0003, 0.05), len(time_s))
    period_s, jitter = chance.size(0.15, 3), chance.size(0.003, 0.15)
    beat, lesser = _Complex.any(chance, 1), chance.one_of(1, 1, chance.size(0.15, 1))
    beats_s = np.cumsum(period_s * chance.draw.uniform(1 - jitter, 1 + jitter, 150)) - period_s / 2
    values = hiss.copy()
    for i, at_s in enumerate(beats_s[beats_s < duration_s]):
        values += beat.at(time_s - at_s) * (lesser if i % 2 else 1)

    start_s = chance.one_of(0, *[chance.size(3, 8)] * 4)
    during = (time_s >= start_s) & (time_s < start_s + chance.size(1, duration_s))
    phase = 2 * np.pi * chance.size(2, 9) * (time_s + chance.size(0.005, 0.1) * np.sin(3 * time_s))
    small = _Complex.any(chance, chance.size(0.05, 0.6))
    p_waves = sum(small.at(time_s - at_s) for at_s in np.arange(0, duration_s, chance.size(0.5, 2)))
    flutter = chance.size(0.02, 2) * (np.sin(phase) + chance.size(0.05, 0.8) * np.sin(2 * phase))
    instead = chance.one_of(
        hiss, hiss + p_waves, hiss * chance.size(0.01, 30), hiss + flutter, hiss + flutter,
        hiss + chance.size(0.05, 1) * np.sin(time_s),
        hiss + chance.size(0.01, 1) * np.sin(314 * time_s),
    )  # fmt: skip
    counts = chance.size(30, 30_000) * np.where(during, instead, values)
    return recorded(chance, counts, chance.one_of(0, 0, 1, 2))


def recorded(chance: Chance, counts: Floats, gaps: int) -> Source:
    """As an ADC gives it, with gaps of up to 35 s. The event clock wraps on the way."""
    samples = np.rint(counts).clip(-32768, 32767).astype(np.int16)
    *broken, last = np.split(samples, np.sort(chance.draw.integers(0, len(samples), gaps)))
    stretches = [
        Stretch(part, _gap_frames(chance), chance.one_of(Reason.MISSING, Reason.LEAD_OFF))
        for part in broken
    ]
    before_wrap_ms = chance.whole(0, 1000 * len(samples) // RATE_HZ - 1)
    return Source(1000 * RATE_HZ, [*stretches, Stretch(last)], TIME_WRAP_MS - before_wrap_ms)


def _gap_frames(chance: Chance) -> int:
    return round(RATE_HZ * (chance.size(0.01, 8) if chance.happens(0.7) else chance.size(20, 35)))


def intervals(seed: int, count: int) -> Source:
    """Spells of steady, swaying or random rhythm, with odd intervals and gaps among them."""
    chance = Chance(seed)
    grain_ms = chance.one_of(1, 1, 2, 10, 50)  # round numbers fall on the limits
    stretches = []
    left = count
    while left:
        length = min(left, chance.one_of(chance.whole(0, 30), chance.whole(20, count)))
        left -= length
        sway = chance.size(0.002, 0.3) * np.sin(chance.size(0.3, 3) * np.arange(length))
        scatter = chance.draw.normal(0, chance.size(0.002, 0.3), length)
        lengths_ms = chance.size(150, 2000) * np.exp(sway + scatter)
        odd = chance.draw.random(length) < chance.size(0.01, 0.3)
        lengths_ms[odd] *= chance.draw.uniform(0.5, 2.2, odd.sum())
        lengths_ms = grain_ms * np.rint(lengths_ms / grain_ms)
        extreme = chance.draw.random(length) < chance.size(0.003, 0.1)
        lengths_ms[extreme] = chance.draw.choice([-5, 0, 1, 3000, 3001, 10_000], extreme.sum())
        samples = lengths_ms.clip(max=32767).astype(np.int16)
        if left or chance.happens(0.3):
            lost_ms = chance.one_of(0, 700, 4000, 10_000, 10_001, 40_000)
            reason = chance.one_of(Reason.MISSING, Reason.LEAD_OFF, Reason.TOO_SHORT)
            stretches.append(Stretch(samples, lost_ms, reason))
        else:
            stretches.append(Stretch(samples))
    beating_ms = sum(int(stretch.samples.clip(0).sum()) for stretch in stretches)
    return Source(1_000_000, stretches, TIME_WRAP_MS - chance.whole(1, beating_ms))
