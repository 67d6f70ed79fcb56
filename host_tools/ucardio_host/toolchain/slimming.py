"""Rewrites a module so that it takes less of a board's heap. Its line numbers stay as they are.

MicroPython folds a `const` only in the module that defines it, and keeps a slot for every name
that a module imports, even if only annotations use it.
"""

import ast
from collections.abc import Iterator, Mapping

Constants = Mapping[str, Mapping[str, int]]  # by module, then by name


def constants_of(source: str) -> dict[str, int]:
    """Each `NAME = const(NUMBER)`."""
    found = {}
    for statement in ast.parse(source).body:
        match statement:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [number])):
                try:
                    found[name] = ast.literal_eval(number)
                except ValueError:
                    continue  # an expression, which stays a lookup
    return found


def slim(source: str, constants: Constants) -> str:
    """With imported constants spelled out, and no import that the running code does not read."""
    source = source.replace("TYPE_CHECKING = False\n", "\n")
    source = source.replace("if TYPE_CHECKING:", "if False:")
    module = ast.parse(source)
    imports = [node for node in module.body if isinstance(node, ast.Import | ast.ImportFrom)]
    values = {
        alias.asname or alias.name: theirs[alias.name]
        for node in imports
        if isinstance(node, ast.ImportFrom) and (theirs := constants.get(node.module or ""))
        for alias in node.names
        if alias.name in theirs
    }
    reads = list(_reads(module))
    needed = {name.id for name in reads} - values.keys()

    edits: list[tuple[ast.expr | ast.stmt, str]]
    edits = [(name, f"({values[name.id]})") for name in reads if name.id in values]
    for node in imports:
        node.names = [a for a in node.names if (a.asname or a.name).split(".")[0] in needed]
        edits.append((node, ast.unparse(node) if node.names else ""))
    return _edited(source, edits)


def _reads(node: ast.AST) -> Iterator[ast.Name]:
    """The names that are looked up at run time. The compiler knows the others by their spelling."""
    match node:
        case ast.Name("const") | ast.Attribute(ast.Name("micropython"), "viper" | "native"):
            return
        case ast.If(ast.Constant(False), _, []):
            return
        case ast.Name():
            yield node
    for field, value in ast.iter_fields(node):
        if field not in ("annotation", "returns"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from _reads(child)


def _edited(source: str, edits: list[tuple[ast.expr | ast.stmt, str]]) -> str:
    lines = source.encode().split(b"\n")  # columns count bytes
    for node, text in sorted(edits, key=lambda edit: (-edit[0].lineno, -edit[0].col_offset)):
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        line = lines[first][: node.col_offset] + text.encode() + lines[last][node.end_col_offset :]
        lines[first : last + 1] = [line] + [b""] * (last - first)
    return b"\n".join(lines).decode()
