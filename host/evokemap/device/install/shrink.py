"""Rewrites the firmware's source, on its way to the compiler, so that it takes less of the heap.

MicroPython keeps every name that a program uses, and a table of each module's globals: a third of
the firmware's size. So integer constants become their values, imports that only annotations need
are dropped, and arguments, plain functions and all that is private share a few short names.
Classes and their public names stay, so a traceback still gives each module and public method.
"""

import ast
import builtins
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from evokemap.device.install.flatten import flatten
from evokemap.device.install.lookups import free_private_methods, import_builtins

# Larger integers are objects on a 32-bit board.
_SMALL = range(-(1 << 30), 1 << 30)
_COMPILERS_NAMES = {"const", "micropython", "ptr8", "ptr16", "ptr32"}
_Node = TypeVar("_Node", bound=ast.AST)


def shrink(sources: Mapping[str, str], readable: bool, names: Mapping[str, str]) -> dict[str, str]:
    """`sources` is the whole program, by module, and `names` gives each module's on the board.

    If `readable`, every function keeps its name.
    """
    trees = {module: ast.parse(source) for module, source in sources.items()}
    constants = _Constants(trees)
    for module in trees:
        constants.of(module)
    free_private_methods(trees)
    _nodes.cache_clear()
    program = ast.Module([s for tree in trees.values() for s in tree.body], [])
    keywords = _passed_by_name(program)
    short = _short_names(trees, program, readable)
    for tree in trees.values():
        _drop_unused_imports(tree)
        _rename_arguments(tree, keywords)
        _rename(tree, short)
        flatten(tree, names)
        _bare_tuples(tree)
        import_builtins(tree)
    _nodes.cache_clear()
    return {module: ast.unparse(tree) for module, tree in trees.items()}


@functools.cache
def _nodes(tree: ast.AST) -> list[ast.AST]:
    """As `ast.walk`, which would take seconds in all. Clear it when the trees change shape."""
    nodes = [tree]
    for node in nodes:
        for value in vars(node).values():
            if isinstance(value, list):
                nodes += [item for item in value if isinstance(item, ast.AST)]
            elif isinstance(value, ast.AST) and not isinstance(value, ast.expr_context):
                nodes.append(value)
    return nodes


def _all(tree: ast.AST, kind: type[_Node]) -> Iterator[_Node]:
    return (node for node in _nodes(tree) if isinstance(node, kind))


class _Constants:
    """Takes the definitions out of each module when it is first asked about."""

    def __init__(self, trees: Mapping[str, ast.Module]) -> None:
        self._trees = trees
        self._values: dict[str, dict[str, int]] = {}

    def of(self, module: str) -> dict[str, int]:
        """By name, or by `module.NAME` for those of a module that it imports."""
        if module not in self._values and module in self._trees:
            values = self._values[module] = {"TYPE_CHECKING": False}
            tree = self._trees[module]
            stores = [n.id for n in _all(tree, ast.Name) if not isinstance(n.ctx, ast.Load)]
            tree.body = [s for s in tree.body if not self._define(s, values, stores)]
            for statement in _all(tree, ast.ImportFrom):
                self._import(statement, values)
            _Inliner(values).visit(tree)
        return self._values.get(module, {})

    def _import(self, statement: ast.ImportFrom, values: dict[str, int]) -> None:
        for alias in statement.names:
            name = alias.asname or alias.name
            if alias.name.isupper() and alias.name in (theirs := self.of(statement.module or "")):
                values[name] = theirs[alias.name]
            theirs = self.of(f"{statement.module}.{alias.name}")
            values.update({f"{name}.{constant}": value for constant, value in theirs.items()})

    def _define(self, statement: ast.stmt, values: dict[str, int], stores: list[str]) -> bool:
        if isinstance(statement, ast.ImportFrom):
            self._import(statement, values)
        if not isinstance(statement, ast.Assign) or len(statement.targets) > 1:
            return False
        target, source = statement.targets[0], _Inliner(values).visit(statement.value)
        statement.value = source
        pairs, found = [(target, source)], {}
        if isinstance(target, ast.Tuple) and isinstance(source, ast.Tuple):
            pairs = list(zip(target.elts, source.elts, strict=True))
        for name, value in pairs:
            number = _integer(value)
            once = isinstance(name, ast.Name) and name.id.isupper() and stores.count(name.id) == 1
            if not once or number is None:
                return False
            found[ast.unparse(name)] = number
        values.update(found)
        return True


def _integer(node: ast.expr) -> int | None:
    arithmetic = ast.Constant | ast.BinOp | ast.UnaryOp | ast.operator | ast.unaryop
    if not all(isinstance(part, arithmetic) for part in _nodes(node)):
        return None
    value = eval(ast.unparse(node))
    return value if isinstance(value, int) and value in _SMALL else None


class _Inliner(ast.NodeTransformer):
    def __init__(self, values: Mapping[str, int]) -> None:
        self._values = values

    def visit(self, node: ast.AST) -> Any:
        match node:
            case ast.Name(name, ast.Load()) if name in self._values:
                return ast.parse(repr(self._values[name]), mode="eval").body
            case ast.Attribute(ast.Name(owner), name) if f"{owner}.{name}" in self._values:
                return ast.parse(repr(self._values[f"{owner}.{name}"]), mode="eval").body
            case ast.Call(ast.Name("const"), [value]):
                return self.visit(value)
            case ast.If(ast.Name("TYPE_CHECKING")):
                node.body = [ast.Pass()]
        return self.generic_visit(node)


def _drop_unused_imports(tree: ast.Module) -> None:
    """The compiler reads annotations and `micropython.viper` without looking anything up."""
    unread = [n.annotation for n in _all(tree, ast.arg)]
    unread += [n.annotation for n in _all(tree, ast.AnnAssign)]
    for function in _all(tree, ast.FunctionDef):
        unread.append(function.returns)
        unread += [d for d in function.decorator_list if ast.unparse(d).startswith("micropython.")]
    passed_over = {name for part in unread if part for name in _all(part, ast.Name)}
    used = {name.id for name in _all(tree, ast.Name) if name not in passed_over}
    for node in _nodes(tree):
        for block in ("body", "orelse"):
            statements = getattr(node, block, None)
            for k, statement in enumerate(statements if isinstance(statements, list) else ()):
                if isinstance(statement, ast.ImportFrom):
                    statement.names = [a for a in statement.names if (a.asname or a.name) in used]
                    statements[k] = statement if statement.names else ast.Pass()  # type: ignore[index]


def _passed_by_name(program: ast.Module) -> set[str | None]:
    """Also all that a class takes, if it is ever called with `**`."""
    names: set[str | None] = {node.arg for node in _all(program, ast.keyword)}
    calls = [call for call in _all(program, ast.Call) if any(not k.arg for k in call.keywords)]
    unpacked = {ast.unparse(call.func).rpartition(".")[2] for call in calls}
    for node in _nodes(program):
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name in unpacked:
            names |= {argument.arg for argument in _all(node, ast.arg)}
    return names


def _rename_arguments(tree: ast.Module, keywords: set[str | None]) -> None:
    """All but those that some call, anywhere, passes by name, and the assembler's registers."""
    scopes: list[ast.Module | ast.ClassDef] = [tree, *_all(tree, ast.ClassDef)]
    functions = [s for scope in scopes for s in scope.body if isinstance(s, ast.FunctionDef)]
    inner = {node for function in functions for part in function.body for node in _nodes(part)}
    outer = [node for node in _nodes(tree) if node not in inner]
    taken = {"self", "cls", "r0", "r1", "r2", "r3", *keywords, *dir(builtins)}
    taken |= {n.id for n in outer if isinstance(n, ast.Name)}
    taken |= {n.asname or n.name for n in _all(tree, ast.alias)}
    taken |= {n.name for n in _nodes(tree) if isinstance(n, ast.FunctionDef | ast.ClassDef)}
    taken |= {n.name for n in _all(tree, ast.ExceptHandler)}
    taken |= {name for n in _all(tree, ast.Nonlocal) for name in n.names}
    for function in functions:
        names = dict.fromkeys(n.arg for n in _all(function, ast.arg) if n.arg not in taken)
        short = {name: f"_a{number}" for number, name in enumerate(names)}
        for node in _nodes(function):
            if isinstance(node, ast.arg):
                node.arg = short.get(node.arg, node.arg)
            elif isinstance(node, ast.Name):
                node.id = short.get(node.id, node.id)


def _short_names(
    trees: Mapping[str, ast.Module], program: ast.Module, readable: bool
) -> dict[str, str]:
    """Two private names may share one only if no module, and no object, can have both."""
    defined = (ast.ClassDef, ast.FunctionDef) if readable else (ast.ClassDef,)
    kept = {n.name for n in _nodes(program) if isinstance(n, defined)}
    kept |= {n.name for n in _all(program, ast.ExceptHandler) if n.name}
    kept |= {n.arg for n in _all(program, ast.arg)} | set(dir(builtins)) | _COMPILERS_NAMES
    kept |= {name for n in _all(program, ast.Global) for name in n.names}
    kept |= {name for n in _all(program, ast.alias) if n.asname for name in (n.name, n.asname)}
    # A function that is only ever named by itself cannot be mistaken for a library's method.
    plain = {n.name for n in program.body if isinstance(n, ast.FunctionDef)}
    for function in _all(program, ast.FunctionDef):
        if any(".asm_" in ast.unparse(decorator) for decorator in function.decorator_list):
            plain -= {n.id for n in _all(function, ast.Name)}
    attributes = {n.attr for n in _all(program, ast.Attribute)}
    plain -= attributes
    foreign = [n for n in _all(program, ast.ImportFrom) if n.module not in trees]
    plain -= {alias.name for n in foreign for alias in n.names}
    plain -= {n.id for n in _all(program, ast.Name) if isinstance(n.ctx, ast.Store)}
    plain -= {n.name for c in _all(program, ast.ClassDef) for n in _all(c, ast.FunctionDef)}
    family = _families(trees)
    homes = defaultdict(set)
    for module, tree in trees.items():
        names = [n.id for n in _all(tree, ast.Name)] + [n.attr for n in _all(tree, ast.Attribute)]
        for name in names + [n.name for n in _all(tree, ast.FunctionDef)]:
            private = name.startswith("_") and not name.startswith("__")
            if (private or name in plain) and name not in kept:
                homes[name].add(family[module])
    used: dict[str, set[int]] = defaultdict(set)
    short = {}
    for name, places in homes.items():
        number = next(k for k in itertools.count() if not any(k in used[p] for p in places))
        short[name] = f"_{number}"
        for place in places:
            used[place].add(number)
    return short


def _families(trees: Mapping[str, ast.Module]) -> dict[str, str]:
    """One label for all modules whose classes extend one another's."""
    classes = [(module, n) for module, tree in trees.items() for n in _all(tree, ast.ClassDef)]
    family = {module: module for module in trees}
    for (child, node), (parent, other) in itertools.product(classes, classes):
        if any(other.name in (getattr(b, "id", ""), getattr(b, "attr", "")) for b in node.bases):
            old, new = family[child], family[parent]
            family = {module: new if label == old else label for module, label in family.items()}
    return family


def _rename(tree: ast.Module, short: Mapping[str, str]) -> None:
    for node in _nodes(tree):
        if isinstance(node, ast.Name):
            node.id = short.get(node.id, node.id)
        elif isinstance(node, ast.Attribute):
            node.attr = short.get(node.attr, node.attr)
        elif isinstance(node, ast.FunctionDef | ast.alias):
            node.name = short.get(node.name, node.name)


def _bare_tuples(tree: ast.Module) -> None:
    """`a, b = c, d` makes no tuple, but it does with the brackets that `unparse` would add."""
    for node in _all(tree, ast.Assign):
        if isinstance(node.value, ast.Tuple) and len(node.value.elts) > 1:
            node.value = ast.Name(ast.unparse(node.value)[1:-1])
