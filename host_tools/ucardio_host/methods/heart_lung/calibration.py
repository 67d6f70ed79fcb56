"""The line from the heart-lung factor to a reference measure of fluid responsiveness."""

from dataclasses import dataclass

import numpy as np

from ucardio_host.common.errors import UserError
from ucardio_host.signals.recording import Floats
from ucardio_ref.detectors.heart_lung import LARGEST_OFFSET_E4, LARGEST_SLOPE_MILLI

_FEWEST_PAIRS = 3


@dataclass(frozen=True)
class Calibration:
    """reference in percent = slope x measure + offset, with the measure as `analyze` gives it."""

    predictor: str
    predict_from: str
    pairs: int
    slope: float
    offset_percent: float
    r: float
    residual_percent: float  # standard error about the line

    @property
    def settings(self) -> dict[str, str | int]:
        percent_a_unit = 100 if self.predict_from == "factor" else 1
        return {
            "predictor": self.predictor,
            "predict_from": self.predict_from,
            "slope_milli": round(1000 * self.slope / percent_a_unit),
            "offset_e4": round(100 * self.offset_percent),
        }


def fit(
    measure: Floats, reference_percent: Floats, predictor: str, predict_from: str
) -> Calibration:
    """Least squares. A pair with an empty cell is left out."""
    whole = np.isfinite(measure) & np.isfinite(reference_percent)
    x, y = measure[whole].astype(np.float64), reference_percent[whole].astype(np.float64)
    if len(x) < _FEWEST_PAIRS:
        raise UserError(f"a line needs {_FEWEST_PAIRS} whole pairs, not {len(x)}: add more rows")
    if not np.ptp(x) or not np.ptp(y):
        raise UserError("a column never changes: add pairs from other states of filling")
    if predict_from == "factor" and not 0 <= x.min() <= x.max() <= 3:
        raise UserError("a factor is outside 0 to 3: give it as `analyze` does, not in percent")
    if y.max() < 1:
        raise UserError(f"every {predictor} is under 1: give it in percent, not as a fraction")
    slope, offset = np.polyfit(x, y, 1).tolist()
    residual = float(np.sqrt(np.sum((y - slope * x - offset) ** 2) / (len(x) - 2)))
    r = float(np.corrcoef(x, y)[0, 1])
    line = Calibration(predictor, predict_from, len(x), slope, offset, r, residual)
    slope_milli, offset_e4 = (abs(int(line.settings[key])) for key in ("slope_milli", "offset_e4"))
    if slope_milli > LARGEST_SLOPE_MILLI or offset_e4 > LARGEST_OFFSET_E4:
        raise UserError(
            f"the line {slope:.4g} x {offset:+.4g} is too steep or too far off for the detector: "
            "check the columns' units, and that the pairs span a useful range"
        )
    return line
