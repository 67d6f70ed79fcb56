"""Each line of a stored list is a module, then its public names, with their arguments."""

import ast
import importlib
import inspect
import subprocess
import sys
from functools import reduce

import pytest

from support import STORED
from ucardio_host.common.aliases import MOVED
from ucardio_host.common.paths import DEVICE_SOURCES

LINES = [
    line.split() for path in STORED.glob("names_*.txt") for line in path.read_text().splitlines()
]
ON_THE_HOST = [line for line in LINES if line[0].split(".")[0] != "ucardio"]
ON_THE_DEVICE = [line for line in LINES if line not in ON_THE_HOST]


def assert_takes(entry, positional, keywords):
    """New arguments may follow the released ones."""
    by_place, _, by_name = entry.partition("(")[2].rstrip(")").partition("*")
    released = [name for name in by_place.split(",") if name]
    assert [name for name in positional if name not in ("self", "cls")][: len(released)] == released
    assert {name for name in by_name.split(",") if name} <= {*positional, *keywords}, entry


def test_every_released_name_of_the_host_and_the_reference_imports():
    assert len(ON_THE_HOST) > 150
    for module, *entries in ON_THE_HOST:
        for entry in entries:
            path = entry.partition("(")[0].split(".")
            found = reduce(getattr, path, importlib.import_module(module))
            if "(" in entry:
                parameters = inspect.signature(found).parameters.values()
                positional = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
                assert_takes(entry, positional, [p.name for p in parameters])


def definitions(module):
    """By name, following imports and base classes, since a board's modules cannot be imported."""
    path = DEVICE_SOURCES / "firmware" / module.replace(".", "/")
    source = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    found = {}
    for node in ast.parse(source.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ucardio."):
            names = {alias.name for alias in node.names}
            found |= {k: v for k, v in definitions(node.module).items() if k.split(".")[0] in names}
        elif isinstance(node, ast.ClassDef):
            bases = {ast.unparse(base) for base in node.bases}
            inherited = {k.split(".")[-1]: v for k, v in found.items() if k.split(".")[0] in bases}
            own = {part.name: part for part in node.body if isinstance(part, ast.FunctionDef)}
            found |= {f"{node.name}.{k}": v for k, v in (inherited | own).items()} | {node.name: 0}
        elif isinstance(node, ast.FunctionDef):
            found[node.name] = node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = (n for n in ast.walk(node) if isinstance(getattr(n, "ctx", 0), ast.Store))
            found |= {name.id: node for name in stored if isinstance(name, ast.Name)}
    return found


def test_every_released_name_of_the_firmware_is_there():
    assert len(ON_THE_DEVICE) > 70
    for module, *entries in ON_THE_DEVICE:
        found = definitions(module)
        for entry in entries:
            name = entry.partition("(")[0]
            assert name in found, module
            if "(" in entry and isinstance(found[name], ast.FunctionDef):
                takes = found[name].args
                assert_takes(entry, [a.arg for a in takes.args], [a.arg for a in takes.kwonlyargs])


def test_a_moved_module_is_the_same_object():
    from ucardio_host.patient import ecg

    import ucardio_host
    from ucardio_host import compiler, errors
    from ucardio_host.simulation import patient

    assert compiler is ucardio_host.toolchain.compiler
    assert ecg is patient.ecg
    assert errors.UserError is ucardio_host.UserError


def test_the_table_leads_only_to_modules_that_exist():
    for homes in MOVED.values():
        for home in homes:
            assert importlib.import_module(f"ucardio_host.{home}").__name__.endswith(home)
    with pytest.raises(ImportError):
        importlib.import_module("ucardio_host.patient.nobody")


def test_old_paths_work_in_a_fresh_interpreter_and_load_nothing_until_used():
    code = """
import runpy, sys
import ucardio_host
assert "numpy" not in sys.modules
import ucardio_host.figures.beats, ucardio_host.link.replay
from ucardio_host.recording import *
from ucardio_host.commands import *
print(ucardio_host.figures.beats.__name__, ucardio_host.link.replay.stored_findings.__module__)
print(digitise.__name__, complain.__name__)
import pathlib
pathlib.Path.write_text = lambda *arguments: None
runpy.run_module("ucardio_host.mip", run_name="__main__")
runpy.run_module("ucardio_host.tables", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    for word in ("methods.beats.figure", "analysis.stored", "complain", "package.json", "sine.py"):
        assert word in done.stdout
