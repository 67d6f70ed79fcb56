"""Analogue parts on a 12-bit converter whose range is their 3.3 V supply."""

from boards.sim.part import Part


class Analogue(Part):
    zero = 0.0  # as a fraction of the supply
    span = 1.0  # in the patient's unit

    def level(self) -> int:
        if not self.answers():
            return 0
        fraction = self.zero + self.sensed(self.now_s(), self.span) / self.span
        return max(0, min(4095, round(4095 * fraction)))


class Ad8232(Analogue):
    """The patient is in mV, and is amplified 1100 times. A loose lead sends it to the rail."""

    zero = 0.5
    span = 3.0


class PressureTransducer(Analogue):
    """The patient is in mmHg."""

    span = 300.0
