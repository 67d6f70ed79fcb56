"""Its keys of the result, and its lines of the summary."""

from ucardio_host.analysis.method import Findings, Lines, Result, scaled, shown
from ucardio_ref.detectors.hrv import HRV_TOTAL, HRV_WINDOW, Measures
from ucardio_ref.events import Event


def measures(event: Event) -> Result:
    values = Measures(*event.values[: len(Measures._fields)])
    pnn50 = scaled(values.pnn50_milli_percent, 1000)
    return {
        "heart_rate_bpm": scaled(values.rate_milli_bpm, 1000),
        "sdnn_ms": scaled(values.sdnn_us, 1000),
        "rmssd_ms": scaled(values.rmssd_us, 1000),
        "sdsd_ms": scaled(values.sdsd_us, 1000),
        "nn50": None if pnn50 is None else values.nn50,
        "pnn50": pnn50,
        "nn20": None if pnn50 is None else values.nn20,
        "pnn20": scaled(values.pnn20_milli_percent, 1000),
        "normal_intervals": values.normal_intervals,
    }


def describe(findings: Findings) -> Result:
    windows = [
        {"end_s": findings.seconds(event.time_ms), **measures(event)}
        for event in findings.of_kind(HRV_WINDOW)
    ]
    return {"hrv": measures(findings.of_kind(HRV_TOTAL)[-1]), "hrv_windows": windows}


def summarise(result: Result) -> Lines:
    hrv = result["hrv"]
    lines = [("Heart rate", shown(hrv["heart_rate_bpm"], "bpm"))]
    if hrv["rmssd_ms"] is None:
        return [*lines, ("HRV", "unreadable: too few precise, normal beats in a row")]
    lines += [(name.upper(), shown(hrv[f"{name}_ms"], "ms")) for name in ("sdnn", "rmssd", "sdsd")]
    return lines + [
        (name.upper(), f"{hrv[name]} ({shown(hrv['p' + name], '%')})") for name in ("nn50", "nn20")
    ]
