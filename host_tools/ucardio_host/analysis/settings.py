"""Which detectors run on a signal, and with what settings."""

from collections.abc import Sequence

from ucardio_host.analysis.method import methods
from ucardio_host.common.errors import UserError
from ucardio_host.engines.settings import defaults
from ucardio_host.signals import Signal
from ucardio_host.signals.recording import Input
from ucardio_ref import pipeline
from ucardio_ref.pipeline import Detectors

_TRUTH = {"true": True, "on": True, "yes": True, "1": True}
_TRUTH |= {"false": False, "off": False, "no": False, "0": False}


def plan(
    signal: Signal, prepared: Input, assignments: Sequence[str] = (), only: Sequence[str] = ()
) -> Detectors:
    """The signal's lead, then all its other detectors or those in `only` and what they follow."""
    available = [m.detector for m in methods().values() if signal.name in m.signals]
    if unknown := set(only) - set(available):
        raise UserError(f"{min(unknown)} does not run on {signal.name}: use {', '.join(available)}")
    wanted = {*(only or available), *(other for name in only for other in pipeline.follows(name))}
    names = [signal.lead, *(name for name in available if name in wanted - {signal.lead})]
    detectors = {
        name: {**methods()[name].implied(prepared), **prepared.settings.get(name, {})}
        for name in names
    }
    return assign(detectors, assignments)


def assign(detectors: Detectors, assignments: Sequence[str]) -> Detectors:
    """Apply each `detector.name=value`, or `name=value` where one detector alone has the name."""
    assigned = {detector: dict(chosen) for detector, chosen in detectors.items()}
    for assignment in assignments:
        detector, name, value = _parse(assignment, list(detectors))
        assigned[detector][name] = value
    return assigned


def _parse(assignment: str, detectors: list[str]) -> tuple[str, str, object]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals:
        raise UserError(f"--set needs NAME=VALUE, not {assignment}")
    known = {f"{d}.{name}": default for d in detectors for name, default in defaults(d).items()}
    matches = [full for full in known if key.replace("-", "_") in (full, full.partition(".")[2])]
    if len(matches) != 1:
        cause = "several settings are" if matches else "no setting is"
        raise UserError(f"{cause} called {key}: use one of {', '.join(matches or known)}")
    detector, _, name = matches[0].partition(".")
    default = known[matches[0]]
    try:
        if isinstance(default, bool):
            return detector, name, _TRUTH[text.lower()]
        return detector, name, text if isinstance(default, str) else int(text)
    except (KeyError, ValueError):
        wanted = "true or false" if isinstance(default, bool) else "a whole number"
        raise UserError(f"{name} must be {wanted}, not {text}") from None
