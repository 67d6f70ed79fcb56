"""Runs a job's detectors a few at a time, for a board whose heap cannot hold them all."""

from collections.abc import Callable
from dataclasses import replace

from ucardio_host.engines.base import Cost, Job, Run, by_family
from ucardio_ref.events import Event
from ucardio_ref.pipeline import Detectors, follows


def groups(detectors: Detectors) -> list[Detectors]:
    """The lead with each follower, and with any others that its reference says it `FOLLOWS`."""
    lead, *followers = detectors
    wanted = [{lead, name, *follows(name)} & set(detectors) for name in followers] or [{lead}]
    largest = [names for names in wanted if not any(names < others for others in wanted)]
    return [{name: detectors[name] for name in detectors if name in names} for names in largest]


def run_in_groups(run: Callable[[Job], Run], job: Job) -> Run:
    """As one run would give it, since no detector changes what another does."""
    parts = groups(job.detectors)
    if len(parts) == 1:
        return run(job)
    runs = [
        run(replace(job, detectors=part, progress=_share(job, number, len(parts))))
        for number, part in enumerate(parts)
    ]
    events: list[Event] = []
    for done in runs:
        families = {event.kind >> 4 for event in events}
        events += [event for event in done.events if event.kind >> 4 not in families]
    stages = {name: values for done in runs for name, values in done.stages.items()}
    return Run(by_family(events), Cost(sum(done.cost.total_us for done in runs)), stages)


def _share(job: Job, number: int, parts: int) -> Callable[[int], None] | None:
    if (progress := job.progress) is None:
        return None
    frames = sum(len(stretch.samples) for stretch in job.source.stretches)
    return lambda done: progress((number * frames + done) // parts)
