"""The Pico's files, which no test on this computer's processor can import."""

import ast
import symtable

import pytest

from evokemap.device.install import bundle
from evokemap.device.install.bundle import PACKAGES, compile_firmware
from evokemap.device.install.shrink import shrink
from evokemap.device.runtime import package_folder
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
    """Each `from module import name`, and each `module.name` of a module imported that way."""
    nodes, imported = list(ast.walk(ast.parse(text))), {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGES):
            for alias in node.names:
                if (module := f"{node.module}.{alias.name}") in modules:
                    imported[alias.asname or alias.name] = module
                else:
                    yield node.module, alias.name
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
    defined = {name.removesuffix(".__init__"): defined_in(text) for name, text in shrunk.items()}
    # /main.py is installed as it is written.
    main = (package_folder("evokemap_fw") / "boards/pico2w/main.py").read_text(encoding="utf-8")
    taken = {pair for text in [main, *shrunk.values()] for pair in taken_from_others(text, defined)}

    assert ("evokemap_fw.acquire.loop", "Loop") in taken
    assert not [(module, name) for module, name in taken if name not in defined.get(module, ())]
