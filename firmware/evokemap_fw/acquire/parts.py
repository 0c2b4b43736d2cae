"""The parts that a board hands the main loop. Imported for type checking only."""

from collections.abc import Sequence
from typing import Protocol

from evokemap_core.protocol.messages import Setup
from evokemap_fw.links import Link, Radio
from evokemap_fw.samples import Block
from evokemap_fw.storage.volume import Volume


class Converter(Protocol):
    """The ADS1299 pair with the trigger input, which it stamps on the sample clock."""

    def start(self, setup: Setup) -> None:
        """Convert as the setup says from now on. Raises OSError if a chip does not answer."""

    def set_input(self, source: int) -> None:
        """Switch to ELECTRODES, TEST_SIGNAL or SHORTED."""

    def read(self, block: Block) -> bool:
        """Fill `block` if the frames that it wants are there. Never waits or allocates."""

    def is_late(self, strict: bool) -> bool:
        """Whether so many frames wait that some may soon be lost; if `strict`, over a block."""


class Check(Protocol):
    """A measurement between ramps that switches the converter's inputs; see checks.py."""

    done: bool

    def step(self) -> None: ...
    def abandon(self) -> None: ...


class Display(Protocol):
    @property
    def buffer(self) -> bytearray:
        """128 × 64 pixels, MONO_VLSB."""

    def show(self) -> None:
        """Start sending the buffer; the board's `service` carries on with it."""


class Buttons(Protocol):
    def read(self) -> int:
        """Which are held, not debounced: UP 1, DOWN 2, OK 4, BACK 8."""


class Board(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def converter(self) -> Converter: ...
    @property
    def links(self) -> Sequence[Link]:
        """Every link, the radio included."""

    @property
    def radio(self) -> Radio | None: ...
    @property
    def display(self) -> Display: ...
    @property
    def buttons(self) -> Buttons: ...
    @property
    def flash(self) -> Volume: ...
    @property
    def card(self) -> Volume: ...

    def now_ms(self) -> int:
        """Wraps at 2³⁰, as `time.ticks_ms` does."""

    def battery_mv(self) -> int:
        """0 where it is unknown."""

    def feed_watchdog(self) -> None: ...

    def has_backlog(self) -> bool:
        """Whether a block has come by itself, and would in time be lost."""

    def await_block(self) -> bool:
        """Sleep until the next is due. False if none comes by itself."""

    def service(self, idle: bool) -> None:
        """Called once a turn: serve watchdog, card and display; if `idle`, until the next block."""

    def enter_maintenance(self) -> None:
        """Restart into MicroPython's prompt, with no watchdog."""
