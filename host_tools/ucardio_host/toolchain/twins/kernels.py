"""A module's viper functions, and the constants and other kernels that they can name."""

import ast
import operator
from collections.abc import Callable
from typing import Any

_FOLDED: dict[type, Callable[..., int]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod,
    ast.LShift: operator.lshift, ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor,
    ast.USub: operator.neg, ast.Invert: operator.invert,
}  # fmt: skip


class UntranslatableError(Exception):
    """The kernel uses more than whole numbers and buffers, so it keeps viper's code."""


class Kernels:
    """Of slimmed source. `source_of` gives that of a module that it imports from."""

    def __init__(self, source: str, source_of: Callable[[str], str]) -> None:
        tree = ast.parse(source)
        self._source_of = source_of
        self._constants: dict[str, int] = {}
        self._imported: dict[str, str] = {}
        for statement in tree.body:
            match statement:
                case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [expression])):
                    if (value := self.constant(expression)) is not None:
                        self._constants[name] = value
                case ast.ImportFrom(str(module), names) if module.startswith("ucardio."):
                    self._imported |= {alias.name: module for alias in names}
        functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        self.functions = sorted(filter(_is_viper, functions), key=lambda node: node.lineno)

    def constant(self, node: ast.AST) -> int | None:
        """Its value, if the compiler can work it out."""
        operands: list[Any]
        match node:
            case ast.Constant(int(value)):
                return int(value)
            case ast.Name(name):
                return self._constants.get(name)
            case ast.BinOp(left, sign, right) if type(sign) in _FOLDED:
                operands = [self.constant(left), self.constant(right)]
            case ast.UnaryOp(unary, operand) if type(unary) in _FOLDED:
                operands = [self.constant(operand)]
            case _:
                return None
        return None if None in operands else _FOLDED[type(node.op)](*operands)

    def called(self, name: str) -> tuple["Kernels", ast.FunctionDef]:
        for function in self.functions:
            if function.name == name:
                return self, function
        if name not in self._imported:
            raise UntranslatableError(f"{name} is no kernel")
        return Kernels(self._source_of(self._imported[name]), self._source_of).called(name)


def _is_viper(function: ast.FunctionDef) -> bool:
    return "micropython.viper" in map(ast.unparse, function.decorator_list)
