"""The main loop: converter → ring → pulses → verdicts → thresholds → links and storage."""

from evokemap_core.protocol.counter import between
from evokemap_core.viper import const
from evokemap_fw.acquire import commands
from evokemap_fw.acquire.device import Device
from evokemap_fw.links.session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_core.protocol.layout import Message
    from evokemap_fw.acquire.parts import Board
    from evokemap_fw.links.session import Answer

_STATUS_MS = const(500)


class Loop:
    def __init__(self, board: "Board") -> None:
        self._board = board
        self.status_ms = board.now_ms()
        self._sessions = [Session(link, self._handle) for link in board.links]
        self.device = Device(board, self._sessions)

    def step(self, may_sleep: bool = True) -> None:
        """One turn: a block of signal, then the other work, then sleep until the next block."""
        device = self.device
        intake = device.intake
        intake.read_converter()
        if intake.detection.fast:
            intake.keep_up()
        if (intake.replaying or not intake.detection.pressing) and self._work(device):
            may_sleep = False
        self._board.service(may_sleep)

    def _work(self, device: Device) -> bool:
        """Returns whether there is more to do at once."""
        now_ms = self._board.now_ms()
        more = self._serve_hosts(now_ms)
        more = device.service(now_ms) or more
        if between(now_ms, self.status_ms) >= _STATUS_MS:
            self.status_ms = now_ms
            device.check_timeouts(now_ms)
            self._send_status()
        return more

    def _serve_hosts(self, now_ms: int) -> bool:
        more, left = False, len(self._sessions)
        while left:
            left -= 1
            more = self._sessions[left].service(self.device.intake.signal, now_ms) or more
        return more

    def _handle(self, session: Session, request: "Message") -> "Answer | None":
        return commands.handle(self.device, session, request)

    def _send_status(self) -> None:
        for session in self._sessions:
            if session.link.connected:
                session.send(self.device.status())
