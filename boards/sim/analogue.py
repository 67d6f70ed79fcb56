"""Analogue parts on a 3.3 V supply."""

from boards.sim.part import Part

SUPPLY_V = 3.3


class Analogue(Part):
    zero = 0.0  # as a fraction of the supply
    span = 1.0  # in the patient's unit

    def volts(self) -> float:
        if not self.answers():
            return 0.0
        fraction = self.zero + self.sensed(self.now_s(), self.span) / self.span
        return SUPPLY_V * max(0.0, min(1.0, fraction))

    def level(self) -> int:
        """On a 12-bit converter whose range is the supply."""
        return round(4095 * self.volts() / SUPPLY_V)


class EcgAmplifier(Analogue):
    """The patient is in mV, and is amplified 1100 times. A loose lead sends it to the rail."""

    zero = 0.5
    span = 3.0


class PressureTransducer(Analogue):
    """The patient is in mmHg."""

    span = 300.0
