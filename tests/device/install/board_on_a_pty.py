"""A board behind a real serial port: MicroPython's prompt, or the firmware that was put on it.

It boots as the Pico's main.py does. It runs only what was installed, so install the virtual board's
parts: source files cannot be mixed with shrunk ones.
"""

import os
import subprocess
import threading
import tty

from evokemap.device.install.bundle import for_installed
from evokemap.device.runtime import firmware_command

PROMPT = """
class Machine:
    def reset():
        os.system("kill -9 $PPID")
sys.modules["machine"] = Machine
"""
FIRMWARE = """
from evokemap_fw.acquire import loop
from evokemap_fw.bedside.ui import Bedside
from evokemap_fw.boards.virtual.board import VirtualBoard
from evokemap_fw.boards.virtual.cable import Cable
assert loop.__file__ == "lib/evokemap/loop.mpy"
class Board(VirtualBoard):
    def enter_maintenance(self):
        open("maintenance", "w").close()
        sys.exit()
Bedside(loop.Loop(Board(".", [Cable(open({descriptor}, "r+b", buffering=0))], speed=1))).run()
"""


class BoardOnAPty:
    def __init__(self, folder):
        self.folder = folder
        self.boots = []
        (folder / "evokemap").mkdir()
        (folder / "flash").symlink_to("evokemap")
        self._device_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        self.port = os.ttyname(self._host_end)
        self._on = True
        self._switch = threading.Lock()
        self._process = self._boot()
        self._power = threading.Thread(target=self._keep_on)
        self._power.start()

    def close(self):
        with self._switch:
            self._on = False
            self._process.kill()
        self._power.join()
        os.close(self._device_end)
        os.close(self._host_end)

    def _keep_on(self):
        while True:
            self._process.wait()
            with self._switch:
                if not self._on or len(self.boots) > 10:
                    return
                self._process = self._boot()

    def _boot(self):
        runs = (self.folder / "main.py").exists() and (self.folder / "lib").exists()
        runs = runs and not (self.folder / "maintenance").exists()
        self.boots.append("firmware" if runs else "prompt")
        end = self._device_end
        os.set_blocking(end, not runs)
        start = f"import os, sys; os.chdir({str(self.folder)!r}); sys.path[:] = ['lib']\n"
        if runs:
            code = start + for_installed(FIRMWARE.format(descriptor=end))
            return subprocess.Popen(firmware_command("micropython", code), pass_fds=[end])
        *command, flag, code = firmware_command("micropython", start + PROMPT)
        return subprocess.Popen([*command, "-i", flag, code], stdin=end, stdout=end)
