"""One signal's detectors, run together: a lead, and followers that also take its events.

A lead is `detect(source, probe, **settings)`; a follower is
`detect(source, lead_events, probe, **settings)`. One whose module names others in `FOLLOWS` comes
last, and gets their events too.
"""

import importlib
from collections.abc import Callable, Mapping

from ucardio_ref.events import Event
from ucardio_ref.source import Ints, Probe, Source

Detectors = Mapping[str, Mapping[str, object]]  # name -> settings, the lead first


def detector(name: str) -> Callable[..., list[Event]]:
    module = importlib.import_module(f"ucardio_ref.detectors.{name}")
    detect: Callable[..., list[Event]] = module.detect
    return detect


def follows(name: str) -> tuple[str, ...]:
    return getattr(importlib.import_module(f"ucardio_ref.detectors.{name}"), "FOLLOWS", ())


def run(source: Source, detectors: Detectors, probed: bool) -> tuple[list[Event], dict[str, Ints]]:
    """Every detector's events, one detector after another, and their stages as "name: stage"."""
    events: list[Event] = []
    stages: dict[str, Ints] = {}
    lead: list[list[Event]] = []
    for name, settings in detectors.items():
        probe = Probe(probed)
        heard = [list(events)] if follows(name) else lead
        found = detector(name)(source, *heard, probe, **settings)
        lead = lead or [found]
        events += found
        stages |= {f"{name}: {stage}": values for stage, values in probe.stages().items()}
    return events, stages
