"""What the measurements between ramps share: they switch the inputs and run a slice a turn."""

from evokemap_core.protocol.counter import between
from evokemap_fw.acquire.noise import channels_in_use, copy_latest, sample_buffer
from evokemap_fw.samples import ELECTRODES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Generator, Iterator

    from evokemap_fw.acquire.device import Device

# How a check ends.
FINISHED, NO_SIGNAL, INTERRUPTED = 0, 1, 2

_SETTLING_MS = 50
_PATIENCE_MS = 5000


class Check:
    """A subclass's `_run` yields between slices. However it ends, the inputs are given back."""

    def __init__(self, device: "Device") -> None:
        self._device = device
        self.done = False
        self._steps = self._run()

    def step(self) -> None:
        try:
            next(self._steps)
        except StopIteration:
            self._stop(FINISHED)
        except OSError:
            self._stop(NO_SIGNAL)

    def abandon(self) -> None:
        if not self.done:
            self._stop(INTERRUPTED)

    def _run(self) -> "Iterator[None]":
        raise NotImplementedError

    def _stop(self, ending: int) -> None:
        self.done = True
        self._device.set_input(ELECTRODES)

    def _switch(self, source: int) -> "Iterator[None]":
        self._device.set_input(source)
        return self._listen(_SETTLING_MS)

    def _listen(self, length_ms: int) -> "Iterator[None]":
        device = self._device
        first, samples = device.sample, length_ms * device.setup.rate_hz // 1000
        return self._until(lambda: between(device.sample, first) >= samples)

    def _measure_inputs(
        self, source: int, length_ms: int, measure: "Callable[[int, array[int]], None]"
    ) -> "Generator[None, None, int]":
        """Measure one channel a slice, with the inputs on `source`. Returns the gaps meanwhile."""
        device = self._device
        yield from self._switch(source)
        samples, gaps = sample_buffer(device, length_ms), device.intake.gaps
        yield from self._listen(length_ms)
        for channel in channels_in_use(device):
            yield from self._until(lambda: copy_latest(device, channel, samples))  # noqa: B023
            measure(channel, samples)
        return device.intake.gaps - gaps

    def _until(self, ready: "Callable[[], bool]") -> "Iterator[None]":
        began = self._device.board.now_ms()
        yield
        while not ready():
            if between(self._device.board.now_ms(), began) > _PATIENCE_MS:
                raise OSError
            yield
