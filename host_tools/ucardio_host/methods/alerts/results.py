"""Its keys of the result, and its lines of the summary."""

from collections import Counter

from ucardio_host.analysis.method import Findings, Lines, Result
from ucardio_ref.detectors.alerts import ALERT_KINDS, Alert


def describe(findings: Findings) -> Result:
    """An episode that was not seen to end lasts until the recording does."""
    last_s = round(findings.input.duration_s, 4)
    alerts: list[Result] = []
    going: dict[int, Result] = {}
    for event in findings.of_kind(*ALERT_KINDS):
        alert, age_ms = event.values[:2]
        time_s = min(findings.seconds(event.time_ms), last_s)
        if not event.kind % 2:
            going[alert] = {
                "kind": Alert(alert).name.lower(),
                "start_s": findings.seconds(event.time_ms - age_ms),
                "end_s": last_s,
                "raised_s": time_s,
            }
            alerts.append(going[alert])
        elif ended := going.pop(alert, None):
            ended["end_s"] = max(time_s, ended["start_s"])
    return {"alerts": sorted(alerts, key=lambda alert: alert["start_s"])}


def summarise(result: Result) -> Lines:
    counts = Counter(alert["kind"] for alert in result["alerts"])
    return [("Alerts", ", ".join(f"{count} {kind}" for kind, count in counts.items()) or "none")]
