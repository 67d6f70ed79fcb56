"""An AD8232 in its datasheet's "cardiac monitor" circuit, on 3.3 V. The patient is in mV."""

import math
from array import array

from boards.sim.analogue import SUPPLY_V, Analogue
from boards.sim.low_pass import LowPass
from boards.sim.part import Waveform

_REST_V = SUPPLY_V / 2
_VOLTS_A_MV = 1.1
_LOWEST_V, _HIGHEST_V = 0.1, SUPPLY_V - 0.1  # its output stops short of each rail
_HIGH_PASS_HZ = 0.5  # twice
_LOW_PASS_HZ = 40
_LOW_PASS_Q = 0.77
_SETTLING_S = 5
# With a lead off. The datasheet does not give these: they follow from the circuit.
_SWING_MV = 16  # at which the first amplifier saturates
_SWING_S = 0.03
_HUM_MV = 0.8
_RESTORE_S = 0.025  # the time constant with fast restore


class Ad8232(Analogue):
    """A loose lead throws it on the rail, from which a series capacitor lets it sink back."""

    def power_on(self) -> None:
        if not hasattr(self, "_passed"):
            self._passed = _filtered(self.waveform)

    def lead_is_off(self) -> int:
        """The level of LO+ and LO-."""
        return int(self.answers() and self.suffers("lead_off"))

    def volts(self) -> float:
        if self.faults and not self.answers():
            return 0.0
        now_s = self.now_s()
        input_mv = self._passed.at(now_s)
        for start_s, end_s in self._loose:
            if start_s <= now_s < end_s:
                input_mv = _adrift_mv(now_s - start_s)
            elif end_s <= now_s < end_s + 20 * _RESTORE_S:
                input_mv -= _SWING_MV * math.exp((end_s - now_s) / _RESTORE_S)
        output_v = _REST_V + _VOLTS_A_MV * input_mv
        return (
            _LOWEST_V if output_v < _LOWEST_V else _HIGHEST_V if output_v > _HIGHEST_V else output_v
        )


def _adrift_mv(since_s: float) -> float:
    swing = min(1, since_s / _SWING_S) * math.exp(-2 * math.pi * _HIGH_PASS_HZ * since_s)
    bursts = math.sin(4 * since_s) ** 8  # as the wire moves
    return _SWING_MV * swing + _HUM_MV * bursts * math.sin(2 * math.pi * 50 * since_s)


def _filtered(ecg: Waveform) -> Waveform:
    """The patient repeats, so the filters first settle on its end."""
    keep = math.exp(-2 * math.pi * _HIGH_PASS_HZ / ecg.rate_hz)
    low_pass = LowPass(_LOW_PASS_HZ, ecg.rate_hz, _LOW_PASS_Q)
    values, frames = ecg.values, ecg.frames
    passed = array("f", values)
    start = -int(_SETTLING_S * ecg.rate_hz)
    slow, slower = values[start % frames], 0.0
    for i in range(start, frames):
        value = values[i % frames]
        slow = value + keep * (slow - value)
        value -= slow
        slower = value + keep * (slower - value)
        passed[i % frames] = low_pass.step(value - slower)
    return Waveform(passed, ecg.rate_hz)
