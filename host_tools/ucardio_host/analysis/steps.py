"""From a recording to its result."""

from collections.abc import Callable, Sequence

from ucardio_host.analysis.method import Findings, Lines, Result, methods
from ucardio_host.analysis.settings import plan
from ucardio_host.analysis.stored import stored_findings
from ucardio_host.engines import Engine, Job
from ucardio_host.readers.takes import StoredEvents
from ucardio_host.signals import Signal, select
from ucardio_host.signals.recording import Input, Recording


def prepare(
    recording: Recording, signal_name: str | None = None, channel_names: Sequence[str] = ()
) -> tuple[Signal, Input]:
    signal, channels = select(recording, signal_name, channel_names)
    if recording.device_input and signal.name == recording.signal and not channel_names:
        return signal, recording.device_input
    prepared = signal.prepare(channels)
    prepared.extras.setdefault("channels", [channel.name for channel in channels])
    return signal, prepared


def detect(
    engine: Engine,
    signal: Signal,
    prepared: Input,
    assignments: Sequence[str] = (),
    only: Sequence[str] = (),
    progress: Callable[[int], None] | None = None,
) -> Findings:
    detectors = plan(signal, prepared, assignments, only)
    if isinstance(prepared, StoredEvents):
        return stored_findings(signal.name, prepared, detectors)
    run = engine.run(Job(prepared.source, detectors, progress=progress))
    return Findings(signal.name, prepared, detectors, run.events)


def describe(findings: Findings) -> Result:
    prepared = findings.input
    result: Result = {
        "signal": findings.signal,
        "rate_hz": prepared.rate_hz,
        "duration_s": round(prepared.duration_s, 4),
        **prepared.extras,
    }
    for detector in findings.detectors:
        result |= methods()[detector].describe(findings)
    return result


def summarise(findings: Findings, result: Result) -> Lines:
    minutes, seconds = divmod(round(result["duration_s"]), 60)
    parts = list(dict.fromkeys([result["signal"], *result.get("channels", ())]))
    parts += [f"{result['rate_hz']:g} Hz"] if result["rate_hz"] else []
    lines = [("Signal", ", ".join([*parts, f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"]))]
    for detector in findings.detectors:
        lines += methods()[detector].summarise(result)
    return lines
