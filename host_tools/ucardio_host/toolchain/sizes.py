"""What loading an .mpy file of version 6 puts on the heap of a 32-bit MicroPython."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

from ucardio_host.toolchain.twins.mpy import Mpy

_BLOCK_BYTES = 16
_HEADER_BYTES = 4
_SCOPES = ast.FunctionDef | ast.ClassDef | ast.Lambda
_COMPREHENSIONS = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


@dataclass(frozen=True)
class ModuleSize:
    names: frozenset[bytes]  # which stay for good, once for all modules
    tables: int  # bytes of its constants, which stay while any of its functions does
    functions: dict[str, int]  # bytes of each one's code, by its qualified name


@dataclass
class _Code:
    size: int
    children: list["_Code"] = field(default_factory=list)


class _Layout(Mpy):
    """Notes the size of all that the reader passes over."""

    def __init__(self, data: bytes) -> None:
        self.constant_sizes: list[int] = []
        self._open = [_Code(0)]
        super().__init__(data)
        (self.code,) = self._open[0].children
        self._at = _HEADER_BYTES
        self.name_count, self.constant_count = self._number(), self._number()
        self.names = []
        for _ in range(self.name_count):
            if not (length := self._number()) & 1:
                self.names.append(data[self._at : self._at + length // 2])
                self._at += length // 2 + 1

    def _constant(self) -> int:
        start, kind = self._at, super()._constant()
        self.constant_sizes.append(self._at - start)
        return kind

    def _function(self) -> None:
        start = self._at
        self._open[-1].children.append(code := _Code(self._number() >> 3))
        self._open.append(code)
        self._at = start
        super()._function()
        self._open.pop()


def in_blocks(size: int) -> int:
    """What one allocation takes."""
    return size + -size % _BLOCK_BYTES


@cache
def module_size(built: bytes, source: str) -> ModuleSize:
    mpy = _Layout(built)
    tables = in_blocks(2 * mpy.name_count + 4 * mpy.constant_count)
    tables += sum(_BLOCK_BYTES + in_blocks(size) for size in mpy.constant_sizes)
    return ModuleSize(frozenset(mpy.names), tables, dict(_functions(ast.parse(source), mpy.code)))


def _functions(scope: ast.AST, code: _Code, prefix: str = "") -> Iterator[tuple[str, int]]:
    """The compiler lists the scopes within another in the order of the source."""
    for node, child in zip(_scopes_in(scope), code.children, strict=False):
        if isinstance(node, ast.ClassDef):
            yield from _functions(node, child, f"{prefix}{node.name}.")
        elif isinstance(node, ast.FunctionDef):
            yield prefix + node.name, _with_children(child)


def _scopes_in(parent: ast.AST) -> Iterator[ast.AST]:
    for node in ast.iter_child_nodes(parent):
        if isinstance(node, _SCOPES | _COMPREHENSIONS):
            yield node
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "False"):
            yield from _scopes_in(node)


def _with_children(code: _Code) -> int:
    children = sum(_BLOCK_BYTES + _with_children(child) for child in code.children)
    return in_blocks(code.size) + in_blocks(4 * len(code.children)) + children
