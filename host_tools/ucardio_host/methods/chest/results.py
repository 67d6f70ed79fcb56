"""Its keys of the result, and its lines of the summary."""

from ucardio_host.analysis.method import Findings, Result
from ucardio_host.methods.beats.results import describe_beats
from ucardio_host.signals.chest import micro_g_a_count
from ucardio_host.signals.recording import Input
from ucardio_ref.events import beats_in


def describe(findings: Findings) -> Result:
    result = describe_beats(findings)
    micro_g = findings.detectors["chest"].get("micro_g_a_count", 0)
    assert isinstance(micro_g, int)
    for described, beat in zip(result["beats"], beats_in(findings.events), strict=True):
        described["amplitude"] = beat.amplitude or None
        described["amplitude_mg"] = beat.amplitude * micro_g / 1000 or None
    return result


def implied(prepared: Input) -> dict[str, object]:
    return {"micro_g_a_count": micro_g_a_count(prepared)}
