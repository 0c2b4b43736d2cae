"""Real mpremote against real MicroPython, behind a real serial port."""

import dataclasses
import sys

import pytest
from mpremote.transport_serial import SerialTransport

from evokemap.device.client import connect
from evokemap.device.install import bundle, installer
from evokemap.device.install.prompt import Prompt
from evokemap.device.install.upload import PICO
from evokemap.errors import EvokemapError
from evokemap_core.protocol.messages import FinishRamp, StartRamp

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")

SETTINGS = """
version = 1
rate_hz = 1000
pulses_from = "trigger"
muscles = {1 = "Soleus", 2 = "Tibialis"}
plan = [{name = "Short", unit = "mA", levels = [10, 20]}]
"""


@pytest.fixture
def board(tmp_path):
    pytest.importorskip("micropython_module")
    from tests.device.install.board_on_a_pty import BoardOnAPty

    (tmp_path / "board").mkdir()
    board = BoardOnAPty(tmp_path / "board")
    yield board
    board.close()


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "settings.toml").write_text(SETTINGS)
    return tmp_path / "settings.toml"


def contents(board):
    return {path.name for path in board.folder.rglob("*") if path.is_file()}


def test_from_a_bare_board_through_a_broken_install_to_an_update(board, settings, cli, monkeypatch):
    target = dataclasses.replace(PICO, board="virtual", chip="version")
    monkeypatch.setattr(installer, "PICO", target)
    monkeypatch.setattr(installer, "_PROMPT_S", 3)
    (board.folder / "main.py").write_text("print('my own')")
    with Prompt(board.port, 60):
        pass

    def pull_the_cable(done, total):
        if done == 20:
            raise OSError

    with pytest.raises(EvokemapError, match="install again, which resumes"):
        installer.install(board.port, None, pull_the_cable)
    assert "maintenance" in contents(board)
    (board.folder / "lib/evokemap/ring.py").write_text("raise SystemExit")
    # As the first release left them.
    (board.folder / "lib/evokemap_fw/storage").mkdir(parents=True)
    (board.folder / "lib/evokemap_fw/storage/keeper.mpy").write_text("old")

    first = cli("device", "install", "--port", board.port, "--settings", settings)
    assert (first.code, board.boots) == (0, ["prompt", "firmware"]), first.err
    files = len(list((board.folder / "lib").rglob("*.mpy"))) + 2
    assert f"{files} files match their SHA-256; {files - 20} had to be written" in first.out
    assert "at 1000 Hz with 2 muscles and 1 plan" in first.out
    assert (board.folder / "main.py.old").read_text() == "print('my own')"
    assert not {"maintenance", "ring.py", "keeper.mpy", "upload.part"} & contents(board)

    with connect(board.port) as client:
        client.call(StartRamp("", "", "Short"))
    assert "recording a ramp" in cli("device", "install", "--port", board.port).err
    with connect(board.port) as client:
        client.call(FinishRamp())

    damaged = board.folder / "lib/evokemap/tally.mpy"
    good = damaged.read_bytes()
    damaged.write_bytes(good[:-1] + bytes([good[-1] ^ 1]))
    update = cli("device", "install", "--port", board.port)
    assert board.boots[2:] == ["prompt", "firmware"], update.err
    assert "; 1 had to be written" in update.out
    assert "at 1000 Hz with 2 muscles" in update.out
    assert damaged.read_bytes() == good
    with connect(board.port) as client:
        assert [ramp.ramp for ramp in client.ramps()] == [1]

    monkeypatch.setattr(bundle, "_mpy_cross", lambda *_: "emitting mpy v7.0")
    assert "mpy-cross writes 7.0" in cli("device", "install", "--port", board.port).err
    assert "maintenance" not in contents(board), "a refused update must not strand the device"


def test_a_file_that_arrives_damaged_is_sent_again_and_never_kept(board, monkeypatch):
    send, spoil = SerialTransport.fs_writefile, [True, False, True, True, True]
    monkeypatch.setattr(
        SerialTransport,
        "fs_writefile",
        lambda self, path, data, size: send(self, path, data[1:] if spoil.pop(0) else data, size),
    )
    with Prompt(board.port, 60) as prompt:
        prompt.write("a/b/file", bytes(range(256)))
        with pytest.raises(EvokemapError, match="arrived damaged 3 times"):
            prompt.write("a/b/file", b"another")
    assert (board.folder / "a/b/file").read_bytes() == bytes(range(256))


def test_bad_settings_and_a_wrong_board_are_refused_with_nothing_written(board, settings, cli):
    with Prompt(board.port, 60):
        pass
    assert "give the port of a Pico 2 W" in cli("device", "install", "--port", board.port).err
    settings.write_text(SETTINGS.replace("1000", "1500"))
    refused = cli("device", "install", "--port", board.port, "--settings", settings)
    assert (refused.code, refused.out) == (1, "")
    assert "rate_hz = 1500; it must be 1000 or 2000 or 4000" in refused.err
    assert not contents(board)
