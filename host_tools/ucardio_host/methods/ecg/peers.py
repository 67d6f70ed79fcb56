"""The desktop libraries' beat finders, for `evaluate` to score beside this one."""

import importlib.util

import numpy as np

from ucardio_host.signals.recording import Floats


def find_beats(peer: str, ecg: Floats, rate_hz: float) -> Floats | None:
    """Times in seconds, by `sleepecg` or by wfdb's `xqrs`. None if it is not installed."""
    ecg = np.nan_to_num(ecg)
    if peer == "xqrs":
        from wfdb.processing import xqrs_detect

        found = xqrs_detect(ecg, rate_hz, verbose=False)
    elif importlib.util.find_spec("sleepecg"):
        from sleepecg import detect_heartbeats

        found = detect_heartbeats(ecg, rate_hz)
    else:
        return None
    return np.asarray(found, np.float64) / rate_hz
