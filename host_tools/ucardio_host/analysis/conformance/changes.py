"""The one-line mistakes that a person could make in a module."""

import ast
import copy
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ucardio_host.analysis.conformance.subjects import working_code

_MISTAKEN: dict[type, tuple[type, ...]] = {
    ast.Lt: (ast.LtE, ast.Gt), ast.LtE: (ast.Lt, ast.GtE),
    ast.Gt: (ast.GtE, ast.Lt), ast.GtE: (ast.Gt, ast.LtE),
    ast.Eq: (ast.NotEq,), ast.NotEq: (ast.Eq,),
    ast.Add: (ast.Sub,), ast.Sub: (ast.Add,), ast.Mult: (ast.Add,), ast.FloorDiv: (ast.Mult,),
    ast.Mod: (ast.FloorDiv,), ast.LShift: (ast.RShift,), ast.RShift: (ast.LShift,),
    ast.BitAnd: (ast.BitOr,), ast.BitOr: (ast.BitAnd,), ast.BitXor: (ast.BitOr,),
    ast.And: (ast.Or,), ast.Or: (ast.And,),
}  # fmt: skip
_NUMBER_STEP = 8  # a number moves by this fraction of itself, and by at least 1


@dataclass(frozen=True)
class Change:
    module: str
    line: int
    before: str
    after: str
    source: str  # the whole module, changed

    def __str__(self) -> str:
        return f"{self.module}:{self.line}: `{self.before}` to `{self.after}`"


def random_changes(modules: dict[str, Path], seed: int) -> Iterator[Change]:
    """One for each line that can have any, in a seeded random order."""
    chance = random.Random(seed)
    sources = {module: path.read_text("utf-8") for module, path in modules.items()}
    by_line = defaultdict(list)
    for module, source in sources.items():
        for node in working_code(ast.parse(source)):
            if not isinstance(node, ast.expr | ast.stmt) or node.lineno != node.end_lineno:
                continue
            if mistakes := list(_mistakes(node)):
                by_line[module, node.lineno].append((node, mistakes))
    for module, line in chance.sample(list(by_line), len(by_line)):
        node, mistakes = chance.choice(by_line[module, line])
        mistake = chance.choice(mistakes)
        bracketed = isinstance(mistake, ast.expr) and not isinstance(mistake, ast.Constant)
        text = f"({ast.unparse(mistake)})" if bracketed else ast.unparse(mistake)
        lines = sources[module].encode().split(b"\n")  # columns count bytes
        before = lines[line - 1]
        lines[line - 1] = before[: node.col_offset] + text.encode() + before[node.end_col_offset :]
        shown = (code.decode().partition("  #")[0].strip() for code in (before, lines[line - 1]))
        yield Change(module, line, next(shown), next(shown), b"\n".join(lines).decode())


def _mistakes(node: ast.AST) -> Iterator[ast.AST]:
    def but(**fields: Any) -> ast.AST:
        changed = copy.copy(node)
        vars(changed).update(fields)
        return changed

    match node:
        case ast.Compare(_, [first, *rest]):
            yield from (but(ops=[other(), *rest]) for other in _MISTAKEN.get(type(first), ()))
        case ast.BinOp(op=operator) | ast.BoolOp(op=operator) | ast.AugAssign(op=operator):
            yield from (but(op=other()) for other in _MISTAKEN.get(type(operator), ()))
        case ast.UnaryOp(ast.Not() | ast.USub(), operand):
            yield operand
        case ast.Constant(bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(int(value)):
            step = max(1, value // _NUMBER_STEP)
            yield from (ast.Constant(value + step), ast.Constant(value - step))
        case ast.Call(ast.Name("min" | "max" as name)):
            yield but(func=ast.Name("max" if name == "min" else "min"))
        case ast.Assign([ast.Attribute() | ast.Subscript(), *_]) | ast.Break() | ast.Continue():
            yield ast.Pass()
        case ast.Expr(ast.Call(ast.Attribute())):
            yield ast.Pass()
