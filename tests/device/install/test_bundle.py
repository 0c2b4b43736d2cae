"""The Pico's files, which no test on this computer's processor can import."""

import ast
import re
import symtable
import sys

import pytest

from evokemap.device.install import bundle
from evokemap.device.install.bundle import compile_firmware
from evokemap.device.install.flatten import flat_names
from evokemap.device.install.lookups import free_private_methods
from evokemap.device.install.shrink import shrink
from evokemap.errors import EvokemapError

ARMV7EMSP = 6 | 3 << 8 | 7 << 10


@pytest.fixture(scope="module")
def pico():
    """The compiled files, and the shrunk text of each module."""
    shrunk = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bundle, "shrink", lambda *given: shrunk.update(shrink(*given)) or shrunk)
        return compile_firmware("pico2w", ARMV7EMSP), shrunk


def taken_from_others(text, modules):
    """Each `from module import name`, and each `module.name`, of the firmware's own modules."""
    nodes, imported = list(ast.walk(ast.parse(text))), {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module in modules:
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            imported |= {a.asname or a.name: a.name for a in node.names if a.name in modules}
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in imported:
            yield imported[node.value.id], node.attr


def defined_in(text):
    symbols = symtable.symtable(text, "module", "exec").get_symbols()
    return {symbol.get_name() for symbol in symbols if symbol.is_local()}


def test_the_picos_files_compile_for_its_processor(pico):
    files, _ = pico
    assert "lib/evokemap/pico2w_board.mpy" in files
    assert not [path for path in files if "virtual" in path]
    assert files["lib/evokemap/ring.mpy"][:3] == bytes([ord("M"), 6, 7 << 2 | 3])
    with pytest.raises(EvokemapError, match=r"loads \.mpy version 6\.1"):
        compile_firmware("pico2w", 6 | 1 << 8 | 7 << 10)


def test_all_that_the_pico_imports_survives_shrinking(pico):
    _, shrunk = pico
    names = flat_names(bundle._modules())
    defined = {names[module]: defined_in(text) for module, text in shrunk.items()}
    texts = [bundle.start_script("pico2w").decode(), *shrunk.values()]
    taken = {pair for text in texts for pair in taken_from_others(text, defined)}

    assert ("loop", "Loop") in taken
    assert not [(module, name) for module, name in taken if name not in defined[module]]
    assert not [text for text in texts if re.search(r"(from|import) evokemap_\w+\.", text)]
    # Such a name would hide MicroPython's own module.
    assert not defined.keys() & (sys.stdlib_module_names | {"machine", "rp2", "vfs", "bluetooth"})


def test_only_a_method_that_its_own_class_alone_calls_becomes_a_function():
    tree = ast.parse(
        "class A:\n"
        " def run(self): return self._twice(self._kept(), step=2), self._kept\n"
        " def _twice(self, x, step): return x * step\n"
        " def _kept(self): return 3\n"
        "class Base:\n"
        " def run(self): return self._step()\n"
        " def _step(self): return 1\n"
        "class Child(Base):\n"
        " def _step(self): return 2\n"
    )
    free_private_methods({"module": tree})
    exec(ast.unparse(tree), defined := {})

    assert [name for name in defined if name != "__builtins__"] == ["_twice", "A", "Base", "Child"]
    assert (defined["A"]().run()[0], defined["Child"]().run()) == (6, 2)
