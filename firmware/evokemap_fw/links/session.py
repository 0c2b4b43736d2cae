"""The conversation with one host. It never waits: what a slow link cannot take, the host asks for.

Results and acknowledgements are queued at once. Raw signal and long answers are queued only when
nothing else waits, so verdicts always go first.
"""

from evokemap_core.protocol import messages
from evokemap_core.protocol.counter import advance, between
from evokemap_core.protocol.errors import NotKeptError, RefusedError
from evokemap_core.protocol.frames import SEQUENCE_MASK, Frame, Parser
from evokemap_core.protocol.layout import Message
from evokemap_core.viper import const, ptr8
from evokemap_fw.links.outbox import Outbox
from evokemap_fw.samples import MESSAGE_FRAMES, SignalBuffer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from evokemap_fw.links import Link

    # None stands for a slow step with nothing to send yet.
    Answer = Iterator[Message | Frame | None]
    Handler = Callable[["Session", Message], Answer | None]

# Small, so that the parser never needs a large free stretch of the heap.
_INBOX_BYTES = const(256)
_READS_A_TURN = const(4)
_PATIENCE_MS = const(500)
_ROOM_FOR_A_REQUEST = const(2048)
_MOST_ANSWERS = const(4)
_ASK_LATER = "The device is too busy to answer; ask again later."
_FRAMES_A_TURN = const(4)
# The size of the Pico's queue for USB.
_TRICKLE_BYTES = const(256)


class Session:
    def __init__(self, link: "Link", handle: "Handler") -> None:
        self.link = link
        self._handle = handle
        self._inbox = bytearray(_INBOX_BYTES)
        self._parser = Parser()
        self.outbox = Outbox()
        self._progress_ms = 0
        self._requests: list[Frame] = []
        self._answers: list[tuple[int, Answer]] = []
        self._refusals: list[messages.Ack] = []
        self._expected: int | None = None
        # The next sample that the host is owed, or None while it wants no raw signal.
        self.stream_from: int | None = None

    def send(self, message: Message) -> None:
        if self.link.connected:
            self.outbox.put_message(message)
            self.outbox.drain(self.link)

    def send_packed(self, kind: int, head: ptr8, data: ptr8 = b"") -> None:
        if self.link.connected:
            self.outbox.put(kind, head, data)
            self.outbox.drain(self.link)

    def restart_stream(self, sample: int) -> None:
        if self.stream_from is not None:
            self.stream_from = sample

    def service(self, signal: SignalBuffer, now_ms: int) -> bool:
        """Returns whether another turn would find more to do at once."""
        more = False if self._requests else self._read(now_ms)
        if self._requests and self.outbox.room() >= _ROOM_FOR_A_REQUEST:
            self._serve(self._requests.pop(0))
            more = True
        if not self.link.connected:
            if self._answers or self.stream_from is not None or not self.outbox.empty:
                self.outbox.clear()
                self._answers, self.stream_from = [], None
            return more
        more = self.stream(signal) or more
        return (bool(self._answers) and self._answer()) or more

    def stream(self, signal: SignalBuffer) -> bool:
        """Send raw signal. The ring is its only buffer: what has left the ring is a gap."""
        outbox, turns = self.outbox, _FRAMES_A_TURN
        taken = not outbox.empty and outbox.drain(self.link)
        while outbox.empty:
            if not self._put_samples(signal):
                return False
            taken = outbox.drain(self.link)
            turns -= 1
            if not turns:
                break
        return taken

    def trickle(self, signal: SignalBuffer) -> None:
        """As `stream`, but only what a cable takes without a wait."""
        if not self.outbox.empty or self._put_samples(signal):
            self.outbox.drain(self.link, _TRICKLE_BYTES)

    def _put_samples(self, signal: SignalBuffer) -> bool:
        if self.stream_from is None:
            return False
        ago = between(signal.sample, self.stream_from)
        if ago > signal.ring.unbroken:
            ago = signal.ring.unbroken
        if ago <= 0:
            return False
        frames = ago if ago < MESSAGE_FRAMES else MESSAGE_FRAMES
        self.outbox.put_samples(signal.ring, advance(signal.sample, -ago), ago, frames)
        self.stream_from = advance(signal.sample, frames - ago)
        return True

    def _answer(self) -> bool:
        turns = 0
        while turns < _FRAMES_A_TURN and self._answers and self.outbox.empty:
            turns += 1
            if not self._continue_answer():
                break
        return turns > 0

    def _read(self, now_ms: int) -> bool:
        """Returns whether more bytes may be waiting."""
        count = self.link.readinto(self._inbox)
        if count or self._parser.waiting:
            return self._parse(count, now_ms)
        return False

    def _parse(self, count: int, now_ms: int) -> bool:
        parser, was_waiting = self._parser, self._parser.waiting
        for reads_left in range(_READS_A_TURN - 1, -1, -1):
            if count:
                self._requests = parser.feed(memoryview(self._inbox)[:count])
            elif was_waiting and between(now_ms, self._progress_ms) > _PATIENCE_MS:
                self._requests = parser.give_up()
            if self._requests or count < _INBOX_BYTES or not reads_left:
                break
            count = self.link.readinto(self._inbox)
        if self._requests or not was_waiting:
            self._progress_ms = now_ms
        return count == _INBOX_BYTES

    def _serve(self, frame: Frame) -> None:
        """Requests take effect once and in order, however often the host repeats them."""
        sequence = frame.sequence
        if frame.kind < messages.FIRST_REQUEST:
            return
        if self._expected is None or (frame.kind == messages.AskHello.KIND and sequence == 0):
            self._expected, self._answers, self._refusals = sequence, [], []
            self.stream_from = None
        behind = (self._expected - sequence) & SEQUENCE_MASK
        if behind == 0:
            self._expected = (sequence + 1) & SEQUENCE_MASK
            self._refusals = [
                ack
                for ack in self._refusals
                if (sequence - ack.request) & SEQUENCE_MASK < messages.MAX_UNANSWERED
            ]
            self._execute(frame)
        elif behind <= messages.MAX_UNANSWERED:
            self._repeat(frame)

    def _repeat(self, frame: Frame) -> None:
        if frame.sequence in [sequence for sequence, _ in self._answers]:
            return
        if frame.kind in messages.QUESTIONS:
            self._execute(frame)
            return
        refusals = [ack for ack in self._refusals if ack.request == frame.sequence]
        self.send(refusals[0] if refusals else messages.Ack(frame.sequence, messages.DONE, ""))

    def _execute(self, frame: Frame) -> None:
        try:
            request = frame.message
            if request is None:
                raise RefusedError("The device does not know this request; update its firmware.")
            answer = self._handle(self, request)
            if answer is None:
                self.send(messages.Ack(frame.sequence, messages.DONE, ""))
            elif len(self._answers) < _MOST_ANSWERS:
                self._answers.append((frame.sequence, answer))
            else:
                raise RefusedError(_ASK_LATER)
        except RefusedError as error:
            refusal = messages.Ack(frame.sequence, messages.REFUSED, str(error))
            self._refusals = self._refusals[-messages.MAX_UNANSWERED :] + [refusal]
            self.send(refusal)

    def _continue_answer(self) -> bool:
        """Returns False after a slow step."""
        sequence, answer = self._answers[0]
        try:
            part = next(answer)
        except (StopIteration, NotKeptError) as end:
            self._answers.pop(0)
            outcome = messages.NOT_KEPT if isinstance(end, NotKeptError) else messages.DONE
            part = messages.Ack(sequence, outcome, "")
        except MemoryError:
            # A question is never worth the ramp.
            self._answers.pop(0)
            part = messages.Ack(sequence, messages.REFUSED, _ASK_LATER)
        if isinstance(part, Frame):
            self.send_packed(part.kind, part.payload)
        elif part is not None:
            self.send(part)
        return part is not None
