"""Takes the firmware's modules out of their packages, to lie side by side in one folder.

MicroPython keeps each module's full name and path on its heap, and a module for each package:
9 KiB in all.
"""

import ast
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any


def flat_names(modules: Iterable[str]) -> dict[str, str]:
    """The last part of each name, or the last two where that is not enough."""
    parts = {module: module.split(".") for module in modules}
    uses = Counter(path[-1] for path in parts.values())
    return {
        m: path[-1] if uses[path[-1]] == 1 else "_".join(path[-2:]) for m, path in parts.items()
    }


def flatten(tree: ast.Module, names: Mapping[str, str]) -> ast.Module:
    """Rewrites its imports, and any text that is a module's whole name."""
    _Flattener(names).visit(tree)
    return tree


class _Flattener(ast.NodeTransformer):
    def __init__(self, names: Mapping[str, str]) -> None:
        self._names = names

    def visit(self, node: ast.AST) -> Any:
        match node:
            case ast.Constant(str(text)) if text in self._names:
                return ast.Constant(self._names[text])
            case ast.ImportFrom(str(package)) if package in self._names:
                return self._imports(package, node.names)
        return self.generic_visit(node)

    def _imports(self, package: str, aliases: list[ast.alias]) -> list[ast.stmt]:
        imports: list[ast.stmt] = []
        others = []
        for alias in aliases:
            if module := self._names.get(f"{package}.{alias.name}"):
                imports.append(ast.Import([ast.alias(module, alias.asname or alias.name)]))
            else:
                others.append(alias)
        return [*imports, ast.ImportFrom(self._names[package], others, 0)] if others else imports
