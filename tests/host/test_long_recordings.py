import numpy as np
import pytest

from support import analyze
from ucardio_host.engines import Reference
from ucardio_host.signals.rr import rr_input

DAY_S = 86_400


@pytest.mark.parametrize("on_firmware", [True, False])
def test_events_keep_their_times_past_the_wrap_of_the_clock(engine, on_firmware):
    """Two minutes of beats every four days, slow in the last."""
    visits = [[1000.0] * 120 + [1000.0 * (4 * DAY_S - 120)]] * 7
    prepared = rr_input(np.concatenate([*visits, [2000.0] * 60]))
    result = analyze(engine if on_firmware else Reference(), "rr", prepared, only=["alerts"])
    assert result["beats"][-1]["time_s"] == 28 * DAY_S + 120
    assert [gap["start_s"] for gap in result["gaps"]] == [4 * n * DAY_S + 120 for n in range(7)]
    (alert,) = result["alerts"]
    assert (alert["start_s"], alert["end_s"]) == (28 * DAY_S, 28 * DAY_S + 120)
