"""Rewrites the firmware's source so that MicroPython searches for fewer names in vain.

Its tables fill up completely, so a name that is not in one costs a pass through all of it. It looks
for a builtin among the module's globals first, and for a method among the object's attributes.
"""

import ast
from collections import Counter
from collections.abc import Mapping

_BUSY_BUILTINS = {"len", "min", "max", "abs", "int", "bool", "getattr", "isinstance"}


def import_builtins(tree: ast.Module) -> None:
    called = {getattr(node.func, "id", "") for node in ast.walk(tree) if isinstance(node, ast.Call)}
    if names := sorted(called & _BUSY_BUILTINS):
        tree.body.insert(0, ast.ImportFrom("builtins", [ast.alias(name) for name in names], 0))


def free_private_methods(trees: Mapping[str, ast.Module]) -> None:
    """Makes a function of each private method that only its own class calls, as `self._name()`."""
    classes = [
        (tree, s) for tree in trees.values() for s in tree.body if isinstance(s, ast.ClassDef)
    ]
    extended = {ast.unparse(base) for _, owner in classes for base in owner.bases}
    for tree, owner in classes:
        if not owner.bases and owner.name not in extended:
            _free_methods_of(owner, tree)


def _free_methods_of(owner: ast.ClassDef, tree: ast.Module) -> None:
    mentions = Counter(
        getattr(node, field, None) for node in ast.walk(tree) for field in ("attr", "id", "name")
    )
    calls: dict[str, list[ast.Call]] = {}
    for node in ast.walk(owner):
        match node:
            case ast.Call(ast.Attribute(ast.Name("self"), name)):
                calls.setdefault(name, []).append(node)
    for method in [s for s in owner.body if isinstance(s, ast.FunctionDef)]:
        name = method.name
        private = name.startswith("_") and not name.startswith("__")
        if private and not method.decorator_list and mentions[name] == len(calls.get(name, ())) + 1:
            owner.body.remove(method)
            tree.body.insert(tree.body.index(owner), method)
            for call in calls.get(name, ()):
                call.func = ast.Name(name, ast.Load())
                call.args.insert(0, ast.Name("self", ast.Load()))
