"""An engine against the reference: every event and every stage, bit for bit."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np

from ucardio_host.analysis.method import Case, methods
from ucardio_host.common.errors import FirmwareError, UserError
from ucardio_host.engines import Engine, Job, Reference, Run

# Uneven, as the output must not depend on them.
BLOCKS = (32, 1, 7, 300, 2, 1000, 64)


def built_in_cases(only: Sequence[str] = ()) -> Iterator[Case]:
    if unknown := set(only) - set(methods()):
        raise UserError(f"no detector is called {min(unknown)}: use --only {'|'.join(methods())}")
    for name in only or methods():
        yield from methods()[name].cases()


def first_difference(engine: Engine, case: Case, blocks: tuple[int, ...] = BLOCKS) -> str | None:
    """Where the engine, with its heap locked, first departs from the reference."""
    job = job_of(case, blocks)
    return departure(engine, job, Reference().run(job))


def job_of(case: Case, blocks: tuple[int, ...] = BLOCKS) -> Job:
    return Job(case.source, case.detectors, blocks, probed=True, rehearsed=True)


def departure(engine: Engine, job: Job, expected: Run) -> str | None:
    try:
        actual = engine.run(job)
    except FirmwareError as error:
        return str(error)
    return _in_stages(expected, actual) or _in_events(expected, actual)


def _in_stages(expected: Run, actual: Run) -> str | None:
    absent = np.empty(0, np.int64)
    for stage in expected.stages | actual.stages:
        want, got = expected.stages.get(stage, absent), actual.stages.get(stage, absent)
        shared = min(len(want), len(got))
        if len(wrong := np.flatnonzero(want[:shared] != got[:shared])):
            at = wrong[0]
            return f"stage '{stage}', value {at}: reference {want[at]}, firmware {got[at]}"
        if len(want) != len(got):
            return f"stage '{stage}': reference has {len(want)} values, firmware {len(got)}"
    return None


def _in_events(expected: Run, actual: Run) -> str | None:
    for index, (want, got) in enumerate(zip_longest(expected.events, actual.events)):
        if want != got:
            return f"event {index}: reference {want}, firmware {got}"
    return None
