"""What the Pico runs at power-on. `evokemap device install` makes /main.py of this file."""

import os
import sys

import machine
import micropython
from utime import sleep_ms

# Before the slow imports: after a reset, a host may be talking already, and any 0x03 that it sends
# would be Ctrl-C. MicroPython's prompt turns Ctrl-C on again by itself.
micropython.kbd_intr(-1)

from evokemap_fw.boards.pico2w import MAINTENANCE_FILE  # noqa: E402
from evokemap_fw.boards.pico2w.panel import Panel  # noqa: E402

_BACK = 8
_CRASH_FILE = "/crash.txt"

panel = Panel()
if panel.buttons.read() == _BACK or MAINTENANCE_FILE in os.listdir("/"):
    panel.say("Maintenance", "Not measuring.", "On the computer, run", "evokemap device install")
else:
    panel.say("evokemap", "Starting")
    try:
        # Imported only here, so that maintenance works with a half-finished installation.
        from evokemap_fw.acquire.loop import Loop
        from evokemap_fw.bedside.ui import Bedside
        from evokemap_fw.boards.pico2w.board import Pico2W

        bedside = Bedside(Loop(Pico2W(panel)))
        bedside.run()
    except Exception as error:
        # The results so far are on flash. Say what happened, keep the cause, and start afresh.
        try:
            panel.say("Fault", "Restarting.", "The cause is in " + _CRASH_FILE)
            with open(_CRASH_FILE, "w") as file:
                sys.print_exception(error, file)  # type: ignore[attr-defined]
        finally:
            sleep_ms(2000)
            machine.reset()
