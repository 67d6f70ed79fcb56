"""Exact mean, RMS and standard deviation of a series that values can join and leave."""

from ucardio.dsp.wide import Wide

_result = Wide()
_term = Wide()


class Mean:
    """The sum of up to 2**29 values within +-2**16. Results are in thousandths, rounded down."""

    def __init__(self) -> None:
        self.count = 0
        self.total = Wide()

    def clear(self) -> None:
        self.count = 0
        self.total.set(0)

    def add(self, value: int, weight: int = 1) -> None:
        """A weight of -1 takes a value out again."""
        self.count += weight
        self.total.add(weight * value)

    def mean_milli(self) -> int:
        """Needs one value, and a mean that is not negative."""
        _result.copy(self.total)
        _result.scale(1000)
        _result.divide(self.count)
        return _result.value()


class Moments(Mean):
    """Their squares too, for values within +-16383."""

    def __init__(self) -> None:
        super().__init__()
        self._squares = Wide()

    def clear(self) -> None:
        super().clear()
        self._squares.set(0)

    def add(self, value: int, weight: int = 1) -> None:
        self.count += weight
        self.total.add(weight * value)
        self._squares.add(weight * value * value)

    def rms_milli(self) -> int:
        """Needs one value."""
        _result.copy(self._squares)
        _result.scale(1_000_000)
        _result.divide(self.count)
        return _result.sqrt()

    def deviation_milli(self) -> int:
        """The sample standard deviation (n - 1). Needs two values."""
        _result.copy(self._squares)
        _result.scale(self.count)
        _term.copy(self.total)
        _term.multiply(self.total)
        _result.subtract(_term)
        _result.scale(1_000_000)
        _result.divide(self.count)
        _result.divide(self.count - 1)
        return _result.sqrt()
