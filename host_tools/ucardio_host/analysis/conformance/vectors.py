"""Cases with the reference's answers, as plain files. docs/reference/vectors.md has the format."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ucardio_host.analysis.conformance.compare import job_of
from ucardio_host.analysis.method import Case
from ucardio_host.common.errors import UserError
from ucardio_host.engines import Reference
from ucardio_host.engines.settings import defaults
from ucardio_ref.events import TIME_WRAP_MS
from ucardio_ref.source import Source

FORMAT = "ucardio vector 1"
_DESCRIPTION = "case.json"
_LONGEST_NAME = 60


def write(folder: Path, cases: Iterable[Case]) -> list[Path]:
    """A folder for each case. It replaces only a folder that an earlier export wrote."""
    targets: dict[Path, Case] = {}
    for case in cases:
        stem = re.sub(r"[^a-z0-9]+", "_", case.name.lower())[-_LONGEST_NAME:].strip("_") or "case"
        target, copy = folder / stem, 1
        while target in targets:
            copy += 1
            target = folder / f"{stem}_{copy}"
        if target.exists() and not _is_vector(target):
            raise UserError(f"{target} exists and ucardio did not write it: choose another folder")
        targets[target] = case
    for target, case in targets.items():
        _write_case(target, case)
    return list(targets)


def _is_vector(folder: Path) -> bool:
    description = folder / _DESCRIPTION
    return description.is_file() and FORMAT.encode() in description.read_bytes()


def _write_case(folder: Path, case: Case) -> None:
    expected = Reference().run(job_of(case))
    description = {
        "format": FORMAT,
        "name": case.name,
        "rate_mhz": case.source.rate_mhz,
        "channels": case.source.channels,
        "start_ms": case.source.start_ms % TIME_WRAP_MS,
        # Defaults are spelled out, so that a port need not know them.
        "detectors": [
            {"name": name, "settings": defaults(name) | dict(chosen)}
            for name, chosen in case.detectors.items()
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    files: dict[str, Iterable[str]] = {
        _DESCRIPTION: [json.dumps(description, indent=2)],
        "input.txt": _input_lines(case.source),
        "events.txt": (_spaced(event.words()) for event in expected.events),
        "stages.txt": (f"{name}\t{_spaced(v.tolist())}" for name, v in expected.stages.items()),
    }
    for name, lines in files.items():
        with (folder / name).open("w", encoding="ascii", newline="\n") as file:
            file.writelines(f"{line}\n" for line in lines)


def _input_lines(source: Source) -> Iterator[str]:
    for stretch in source.stretches:
        yield from map(_spaced, stretch.samples.reshape(-1, source.channels).tolist())
        if stretch.reason:
            yield f"gap {stretch.lost} {int(stretch.reason)}"


def _spaced(numbers: Iterable[int]) -> str:
    return " ".join(str(int(number)) for number in numbers)
