"""Takes in the signal, from the converter or a replay, whatever else the device is doing."""

from evokemap_core.protocol.messages import MAX_SIGNAL_BYTES, STORAGE_OK, Feed, Setup
from evokemap_fw.acquire.detection import Detection
from evokemap_fw.links.outbox import OUTBOX_BYTES
from evokemap_fw.samples import BLOCK_BYTES, ELECTRODES, Block, SignalBuffer, ring_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from evokemap_fw.acquire.parts import Board
    from evokemap_fw.links.session import Session
    from evokemap_fw.storage.store import Store

# In a fast train the slow work must get on too, even if pulses come faster than they are judged.
_MOST_BLOCKS, _MOST_BLOCKS_IF_FAST = 8, 3


class Intake:
    """Call `lay_out` first. `converter_fault` says why the converter does not answer, if so."""

    def __init__(self, board: "Board", sessions: "list[Session]", store: "Store") -> None:
        self._board, self._sessions, self._store = board, sessions, store
        self._memory = memoryview(bytearray(MAX_SIGNAL_BYTES))
        # The heap is short, and few setups need all of that memory. Until one does, its end
        # holds the converter's block and the outboxes.
        self._signal_bytes = len(self._memory) - BLOCK_BYTES
        self._block = Block(self._memory[self._signal_bytes :])
        for session in sessions:
            self._signal_bytes -= OUTBOX_BYTES
            session.outbox.move_to(self._memory[self._signal_bytes :])
        self.replaying = False
        self.gaps = 0
        self.converter_fault, self.input = "", ELECTRODES
        # Called in the midst of slow work, for whoever must not miss a button.
        self.while_busy: Callable[[], None] = lambda: None

    def start_converter(self, setup: Setup) -> None:
        self.input, self.converter_fault = ELECTRODES, ""
        try:
            self._board.converter.start(setup)
        except OSError as error:
            self.converter_fault = str(error) or "no answer"

    def set_input(self, source: int) -> None:
        self.input = source
        self._board.converter.set_input(source)
        self.detection.skip(0)

    def lay_out(self, setup: Setup, sample: int) -> None:
        """Begin with an empty ring."""
        if ring_bytes(setup, False) > self._signal_bytes < len(self._memory):
            for session in self._sessions:
                session.outbox.move_to(bytearray(OUTBOX_BYTES))
            self._block.data = bytearray(BLOCK_BYTES)
            self._signal_bytes = len(self._memory)
        memory = self._memory[: self._signal_bytes]
        self.signal = SignalBuffer(setup, sample, memory, self._store.card_state == STORAGE_OK)
        self.detection = Detection(self.signal, self._send_meanwhile)

    def follow_card(self) -> None:
        """The ring is longer with a card."""
        if self.signal.for_card != (self._store.card_state == STORAGE_OK) and not self.replaying:
            self.lay_out(self.signal.setup, self.signal.sample)

    def read_converter(self) -> bool:
        """Returns whether a block had come."""
        converter, detection = self._board.converter, self.detection
        detection.late = False
        if detection.fast and not self.replaying and self._store.recorder is not None:
            if self._store.recorder.results.is_crowded():
                return False  # The signal waits: a gap would be counted, and a lost result not.
            detection.late = converter.is_late(detection.overloaded_for > 0)
        if self.converter_fault or not converter.read(self._block):
            return False
        if not self.replaying:
            self._take(self._block)
        return True

    def feed(self, feed: Feed) -> None:
        self._block.load(feed, self.signal.ring.frame_bytes)
        self._take(self._block)

    def keep_up_in_slow_work(self) -> None:
        flash = self._board.flash
        flash.keep_up, self._board.card.keep_up = self._keep_up_with_card, self.keep_up
        flash.may_stall = lambda: self.replaying or self.detection.may_stall()

    def keep_up(self, waiting: bool = False) -> None:
        """Take and stream the signal in the midst of slow work. It does not touch storage.

        A dense train would leave that work no time, so it gives way only when it must or `waiting`.
        """
        self._board.feed_watchdog()
        self.while_busy()
        blocks = _MOST_BLOCKS_IF_FAST if self.detection.fast else _MOST_BLOCKS
        while blocks and self._signal_is_due(waiting) and self.read_converter():
            blocks -= 1
            if not self.detection.pressing:
                self._stream()
        # Verdicts that are nearly due hold up the slow work, as they do all other.
        while self.detection.pressing and not self.replaying and self._board.await_block():
            self.read_converter()

    def _signal_is_due(self, waiting: bool) -> bool:
        if self.detection.dense and not waiting:
            return self._board.converter.is_late(self.detection.overloaded_for > 0)
        return self._board.has_backlog()

    def _keep_up_with_card(self, waiting: bool = False) -> None:
        """While flash is slow, the card is free."""
        self.keep_up(waiting)
        self._store.feed_card()

    def _stream(self) -> None:
        for session in self._sessions:
            session.stream(self.signal)

    def _send_meanwhile(self) -> None:
        """A fast train leaves no time to wait for card and cable: they work while it is judged."""
        self._board.card.send_queued()
        for session in self._sessions:
            if session.stream_from is not None:
                session.trickle(self.signal)

    def _take(self, block: Block) -> None:
        if block.lost or block.join:
            self.gaps += block.lost > 0
            self.detection.skip(block.lost)
        self.detection.push(block)
        block.join = False
