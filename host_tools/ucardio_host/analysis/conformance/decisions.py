"""Finds the firmware's conditions that the built-in cases do not take both ways.

`python -m ucardio_host.analysis.conformance.decisions [NAME...]` lists them, for the files whose
names start so. Each part of a compound condition counts by itself. One that no input can turn goes
in the `UNREACHABLE` of a method's `cases.py`: the condition as it is listed here, and the reason.
"""

import ast
import importlib
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ucardio_host.analysis.conformance.compare import built_in_cases, job_of
from ucardio_host.analysis.conformance.subjects import runs, subjects, working_code
from ucardio_host.analysis.method import METHODS, methods
from ucardio_host.engines import Unix
from ucardio_host.engines.micropython import OnLine
from ucardio_host.toolchain import compiler

_FALSE, _TRUE = 1, 2
_WITNESS = """
outcomes = bytearray({count})
def saw(number, value):
    outcomes[number] |= 2 if value else 1
    return value
"""


@dataclass
class Condition:
    name: str  # file, function and text, which outlast a change of line
    line: int
    outcomes: int = 0

    @property
    def both_ways(self) -> bool:
        return self.outcomes == _FALSE | _TRUE

    def __str__(self) -> str:
        how = ("never reached", "never true", "never false", "both ways")[self.outcomes]
        return f"{how:13}  line {self.line:3}  {self.name}"


def measure(prefixes: Sequence[str] = ()) -> list[Condition]:
    """Run the built-in cases on firmware that notes the outcome of each condition."""
    watched = subjects(prefixes)
    conditions: list[Condition] = []
    with tempfile.TemporaryDirectory() as name:
        library = Path(name)
        for module, path in compiler.modules().items():
            target = compiler.compile_module(path, module, compiler.PORTABLE, library, {})
            if module in watched:
                target.write_text(_witnessed(target, conditions), "utf-8")
        # As bytecode, a kernel's many locals live in the heap.
        harness = library / "harness/replay.py"
        harness.write_text(re.sub(r"micropython\.heap_(un)?lock\(\)", "pass", harness.read_text()))
        (library / "witness.py").write_text(_WITNESS.format(count=len(conditions)))
        engine = _Witnessing(library, conditions)
        for case in built_in_cases():
            if any(runs(case, module) for module in watched):
                engine.run(job_of(case))
    return conditions


def unreachable() -> dict[str, str]:
    reasons: dict[str, str] = {}
    for name in methods():
        reasons |= vars(importlib.import_module(f"{METHODS}.{name}.cases")).get("UNREACHABLE", {})
    return reasons


class _Witnessing(Unix):
    def __init__(self, library: Path, conditions: list[Condition]) -> None:
        super().__init__(library=library)
        self._conditions = conditions

    def execute(self, code: str, folder: Path, on_line: OnLine = None) -> str:
        report = "import witness\nwith open('outcomes', 'wb') as f: f.write(witness.outcomes)"
        printed = super().execute(f"{code}\n{report}", folder, on_line)
        outcomes = (folder / "outcomes").read_bytes()
        for condition, seen in zip(self._conditions, outcomes, strict=True):
            condition.outcomes |= seen
        return printed


def _witnessed(path: Path, conditions: list[Condition]) -> str:
    """The module with each condition wrapped in a call. They are added to `conditions`."""
    tree = ast.parse(path.read_bytes())
    numbers: dict[ast.AST, int] = {}
    for function in working_code(tree):
        if isinstance(function, ast.FunctionDef):
            for node in working_code(function):
                for part in _conditions_of(node):
                    if part not in numbers:
                        numbers[part] = len(conditions)
                        name = f"{path.stem}.{function.name}: {ast.unparse(part)}"
                        conditions.append(Condition(name, part.lineno))

    class Wrap(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            self.generic_visit(node)
            if isinstance(node, ast.expr) and node in numbers:
                return ast.Call(ast.Name("saw"), [ast.Constant(numbers[node]), node], [])
            return node

    return "from witness import saw\n" + ast.unparse(Wrap().visit(tree))


def _conditions_of(node: ast.AST) -> Iterator[ast.expr]:
    match node:
        case ast.If(test) | ast.While(test) | ast.IfExp(test):
            yield from _parts(test)
        case ast.BoolOp(_, [*deciding, _]):
            for operand in deciding:
                yield from _parts(operand)
        case ast.UnaryOp(ast.Not(), operand):
            yield from _parts(operand)
        case ast.Compare():
            yield node


def _parts(test: ast.expr) -> Iterator[ast.expr]:
    match test:
        case ast.BoolOp(_, operands):
            for operand in operands:
                yield from _parts(operand)
        case ast.UnaryOp(ast.Not(), operand):
            yield from _parts(operand)
        case ast.Constant():
            return
        case _:
            yield test


def main(prefixes: Sequence[str]) -> int:
    conditions = measure(prefixes)
    excused = unreachable()
    one_way = [condition for condition in conditions if not condition.both_ways]
    missed = [condition for condition in one_way if condition.name not in excused]
    for condition in missed:
        print(condition)
    print(
        f"Of {len(conditions)} conditions, {len(conditions) - len(one_way)} go both ways, "
        f"{len(one_way) - len(missed)} cannot, and {len(missed)} need a case."
    )
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
