"""Which of the firmware's modules need which others."""

import ast
from collections.abc import Iterable
from pathlib import Path

from ucardio_host.toolchain import compiler


def with_imports(roots: Iterable[str]) -> dict[str, Path]:
    """These modules, their packages, and all that they import.

    Imports inside functions count only in detectors. The others follow from the settings.
    """
    sources = compiler.modules()
    needed: dict[str, Path] = {}
    waiting = [*roots, "ucardio.publishing", "ucardio.constants"]  # the build adds their use
    while waiting:
        module = waiting.pop()
        stem = module.replace(".", "/")
        for name in {f"{stem}.py", f"{stem}/__init__.py"} & sources.keys() - needed.keys():
            needed[name] = sources[name]
            waiting.append(module.rpartition(".")[0])
            tree = ast.parse(sources[name].read_bytes())
            for statement in ast.walk(tree) if "/detectors/" in name else tree.body:
                if isinstance(statement, ast.Import):
                    waiting += [alias.name for alias in statement.names]
                elif isinstance(statement, ast.ImportFrom) and (origin := statement.module):
                    waiting += [origin, *(f"{origin}.{alias.name}" for alias in statement.names)]
    return dict(sorted(needed.items()))
