"""One endless ramp on the virtual board, with a card and a host that takes the raw signal."""

import gc
import json

from evokemap_core.protocol import messages
from evokemap_core.protocol.frames import encode
from evokemap_fw.acquire.loop import Loop
from evokemap_fw.bedside.ui import Bedside
from evokemap_fw.boards.virtual.board import VirtualBoard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LEVELS = 20
_PULSES_A_LEVEL = 5


class Sink:
    wireless = False
    connected = True

    def __init__(self) -> None:
        self.taken = 0
        self._request = encode(messages.Stream(1))

    def readinto(self, buffer: bytearray) -> int:
        request, self._request = self._request, b""
        if request:
            buffer[: len(request)] = request
        return len(request)

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        self.taken += count
        return count


def _start(folder: str) -> "tuple[VirtualBoard, Loop, Bedside, Sink]":
    sink = Sink()
    board = VirtualBoard(folder, [sink], play=False)
    loop = Loop(board)
    bedside = Bedside(loop)
    loop.device.start_ramp("", "V", "")
    return board, loop, bedside, sink


def heap_by_round(folder: str, round_ms: int, rounds: int) -> None:
    """Play the folder's signal again and again, and print the heap in use after each time."""
    board, _, bedside, _ = _start(folder)
    device, store = bedside.device, bedside.device.store
    ramp: Any = device.ramp
    for number in range(1, rounds + 1):
        board.converter.play()
        while board.now_ms() < number * round_ms:
            device.set_intensity(1 + ramp.pulses // _PULSES_A_LEVEL % _LEVELS, messages.BY_HOST)
            bedside.step()
        gc.collect()
        used = gc.mem_alloc()  # type: ignore[attr-defined]
        print(
            json.dumps([used, ramp.pulses, device.intake.gaps, store.card_state, store.flash_state])
        )
