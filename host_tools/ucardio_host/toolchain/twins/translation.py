"""A kernel's statements as LLVM instructions, with the meaning that viper gives them on a board.

Integers have 32 bits and a sign, and a truth is 0 or 1. Loads of 8 and 16 bits have no sign.
"""

import ast
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from ucardio_host.toolchain.twins.kernels import Kernels, UntranslatableError

INT = ir.IntType(32)

_TYPES = {"int": INT} | {f"ptr{bits}": ir.IntType(bits).as_pointer() for bits in (8, 16, 32)}
_ARITHMETIC: dict[type, str] = {
    ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.LShift: "shl", ast.RShift: "ashr",
    ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor",
}  # fmt: skip
_COMPARISONS: dict[type, str] = {
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip

Divide = Callable[[Any, Any, bool], Any]  # of a dividend and a divisor; the remainder, if asked


def type_of(annotation: ast.expr | None) -> Any:
    if (name := ast.unparse(annotation) if annotation else "object") not in _TYPES:
        raise UntranslatableError(f"it takes a {name}")
    return _TYPES[name]


class Translation:
    """Of one call of one function."""

    def __init__(self, code: Any, kernels: Kernels, divide: Divide) -> None:
        self._code = code
        self._kernels = kernels
        self._divide = divide
        self._variables: dict[str, Any] = {}
        self._aliases: dict[str, str] = {}
        self._loops: list[tuple[Any, Any]] = []  # where `continue` and `break` go
        self._result = self._slot(INT)
        self._end = code.append_basic_block()
        self._gives_number = False

    def inline(self, function: ast.FunctionDef, arguments: list[Any]) -> Any:
        """Write its body here, and give its result."""
        takes = function.args.args
        if [type_of(taken.annotation) for taken in takes] != [given.type for given in arguments]:
            raise UntranslatableError(f"{function.name} is given other types than it takes")
        self._gives_number = ast.unparse(function.returns or ast.Name("object")) != "object"
        self._code.store(INT(0), self._result)
        for taken, given in zip(takes, arguments, strict=True):
            self._assign(ast.Name(taken.arg), given)
        self._run(function.body)
        self._go_on_at(self._end)
        return self._code.load(self._result)

    # Statements

    def _run(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, statement: ast.stmt) -> None:
        code = self._code
        match statement:
            case ast.Expr(ast.Constant()) | ast.Pass():
                pass
            case ast.Expr(expression):
                self._value(expression)
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(parts)):
                for target, value in zip(targets, list(map(self._value, parts)), strict=True):
                    self._assign(target, value)
            case ast.Assign([ast.Name(alias)], ast.Name(other) as given) if self._is_global(given):
                self._aliases[alias] = other  # to viper, a local is faster to call
            case ast.Assign(targets, expression):
                value = self._value(expression)
                for target in targets:
                    self._assign(target, value)
            case ast.AugAssign(ast.Name() as name, sign, operand):
                self._assign(name, self._arithmetic(self._number(name), sign, operand))
            case ast.AugAssign(ast.Subscript() as item, sign, operand):
                address = self._address(item)
                self._store(self._arithmetic(self._load(address), sign, operand), address)
            case ast.If(test, body, otherwise):
                with code.if_else(self._truth(test)) as (then, other):
                    with then:
                        self._run(body)
                    with other:
                        self._run(otherwise)
            case ast.While(test, body, []):
                with self._loop(lambda: self._truth(test)):
                    self._run(body)
            case ast.For(target, ast.Call(ast.Name("range"), bounds), body, []):
                self._count(target, bounds, body)
            case ast.Continue() | ast.Break():
                self._leave_for(self._loops[-1][isinstance(statement, ast.Break)])
            case ast.Return(None | ast.Constant(None)):
                self._leave_for(self._end)
            case ast.Return(ast.expr() as expression) if self._gives_number:
                code.store(self._number(expression), self._result)
                self._leave_for(self._end)
            case _:
                raise UntranslatableError(ast.unparse(statement))

    def _count(self, target: ast.expr, bounds: list[ast.expr], body: list[ast.stmt]) -> None:
        """The body may assign to the target, and the count goes on regardless."""
        code = self._code
        step = self._kernels.constant(bounds[2]) if len(bounds) == 3 else 1
        if not step:
            raise UntranslatableError("a range's step must be a constant")
        first, end = [INT(0), *map(self._number, bounds[:2])][-2:]
        counter = self._slot(INT)
        code.store(first, counter)
        with self._loop(
            lambda: code.icmp_signed("<" if step > 0 else ">", code.load(counter), end)
        ):
            self._assign(target, now := code.load(counter))
            code.store(code.add(now, INT(step), flags=["nsw"]), counter)
            self._run(body)

    @contextmanager
    def _loop(self, goes_on: Callable[[], Any]) -> Iterator[None]:
        test, body, after = (self._code.append_basic_block() for _ in range(3))
        self._go_on_at(test)
        self._code.cbranch(goes_on(), body, after)
        self._code.position_at_end(body)
        self._loops.append((test, after))
        yield
        self._loops.pop()
        self._code.branch(test)
        self._code.position_at_end(after)

    def _go_on_at(self, block: Any) -> None:
        self._code.branch(block)
        self._code.position_at_end(block)

    def _leave_for(self, block: Any) -> None:
        """Whatever follows goes in a block that nothing reaches."""
        self._code.branch(block)
        self._code.position_at_end(self._code.append_basic_block())

    # Variables and buffers

    def _is_global(self, name: ast.Name) -> bool:
        return name.id not in self._variables and self._kernels.constant(name) is None

    def _slot(self, kind: Any) -> Any:
        with self._code.goto_block(self._code.function.blocks[0]):
            slot = self._code.alloca(kind)
            self._code.store(kind(None), slot)
        return slot

    def _assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Subscript) and value.type == INT:
            self._store(value, self._address(target))
            return
        if not isinstance(target, ast.Name):
            raise UntranslatableError(ast.unparse(target))
        if target.id not in self._variables:
            self._variables[target.id] = self._slot(value.type)
        if self._variables[target.id].type.pointee != value.type:
            raise UntranslatableError(f"{target.id} changes its type")
        self._code.store(value, self._variables[target.id])

    def _address(self, item: ast.Subscript) -> Any:
        if (buffer := self._value(item.value)).type == INT:
            raise UntranslatableError(ast.unparse(item))
        return self._code.gep(buffer, [self._number(item.slice)])

    def _load(self, address: Any) -> Any:
        return self._code.zext(self._code.load(address), INT)

    def _store(self, value: Any, address: Any) -> None:
        self._code.store(self._code.trunc(value, address.type.pointee), address)

    # Expressions

    def _truth(self, expression: ast.expr) -> Any:
        return self._code.icmp_signed("!=", self._number(expression), INT(0))

    def _number(self, expression: ast.expr) -> Any:
        if (value := self._value(expression)).type != INT:
            raise UntranslatableError(f"{ast.unparse(expression)} is no number")
        return value

    def _value(self, expression: ast.expr) -> Any:
        code = self._code
        if (constant := self._kernels.constant(expression)) is not None:
            return INT((constant + (1 << 31)) % (1 << 32) - (1 << 31))
        match expression:
            case ast.Name(name) if name in self._variables:
                return code.load(self._variables[name])
            case ast.Subscript():
                return self._load(self._address(expression))
            case ast.NamedExpr(target, assigned):
                self._assign(target, value := self._value(assigned))
                return value
            case ast.BinOp(left, sign, right):
                return self._arithmetic(self._number(left), sign, right)
            case ast.UnaryOp(ast.USub(), operand):
                return code.neg(self._number(operand))
            case ast.UnaryOp(ast.Invert(), operand):
                return code.not_(self._number(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return code.zext(code.not_(self._truth(operand)), INT)
            case ast.Compare(left, signs, others):
                return self._compare(self._number(left), signs, others)
            case ast.BoolOp(sign, [first, *rest]):
                value = self._number(first)
                later = rest[0] if len(rest) == 1 else ast.BoolOp(sign, rest)
                goes_on = code.icmp_signed(
                    "!=" if isinstance(sign, ast.And) else "==", value, INT(0)
                )
                return self._either(goes_on, lambda: self._number(later), lambda: value)
            case ast.IfExp(test, body, otherwise):
                return self._either(
                    self._truth(test), lambda: self._number(body), lambda: self._number(otherwise)
                )
            case ast.Call(ast.Name("int"), [operand]):
                return self._number(operand)
            case ast.Call(ast.Name(name), arguments, []):
                kernels, function = self._kernels.called(self._aliases.get(name, name))
                given = list(map(self._value, arguments))
                return Translation(code, kernels, self._divide).inline(function, given)
        raise UntranslatableError(ast.unparse(expression))

    def _arithmetic(self, left: Any, sign: ast.operator, operand: ast.expr) -> Any:
        code, right = self._code, self._number(operand)
        if type(sign) in _ARITHMETIC:
            return getattr(code, _ARITHMETIC[type(sign)])(left, right)
        if not isinstance(sign, ast.FloorDiv | ast.Mod):
            raise UntranslatableError(type(sign).__name__)
        remainder = isinstance(sign, ast.Mod)
        divisor = self._kernels.constant(operand) or 0
        if divisor <= 0 or divisor.bit_count() != 1:
            return self._divide(left, right, remainder)
        if remainder:
            return code.and_(left, INT(divisor - 1))
        return code.ashr(left, INT(divisor.bit_length() - 1))

    def _compare(self, left: Any, signs: list[ast.cmpop], others: list[ast.expr]) -> Any:
        if type(signs[0]) not in _COMPARISONS:
            raise UntranslatableError(type(signs[0]).__name__)
        right = self._number(others[0])
        holds = self._code.icmp_signed(_COMPARISONS[type(signs[0])], left, right)
        if len(signs) == 1:
            return self._code.zext(holds, INT)
        return self._either(
            holds, lambda: self._compare(right, signs[1:], others[1:]), lambda: INT(0)
        )

    def _either(self, test: Any, if_so: Callable[[], Any], if_not: Callable[[], Any]) -> Any:
        chosen = self._slot(INT)
        with self._code.if_else(test) as (then, other):
            with then:
                self._code.store(if_so(), chosen)
            with other:
                self._code.store(if_not(), chosen)
        return self._code.load(chosen)
