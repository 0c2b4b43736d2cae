"""What a channel shows when nothing stimulates: its swing, noise and hum."""

from math import sqrt

from evokemap_core.protocol.counter import advance
from evokemap_core.protocol.messages import OFF
from evokemap_core.viper import words
from evokemap_fw import arrays

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from evokemap_fw.acquire.device import Device

# A power of two of samples at every rate.
STRETCH_MS = 256
_NEAR_FULL_SCALE = 8_000_000
# Without ulab the interpreter does the sums, so it takes no more samples than this.
_PLAIN_SAMPLES = 256


def channels_in_use(device: "Device") -> "list[int]":
    return [channel for channel, role in enumerate(device.setup.roles) if role != OFF]


def sample_buffer(device: "Device", length_ms: int) -> "array[int]":
    return words(length_ms * device.setup.rate_hz // 1000)


def copy_latest(device: "Device", channel: int, out: "array[int]") -> bool:
    return device.intake.signal.copy(channel, advance(device.sample, -len(out)), out)


def is_clipped(samples: "array[int]") -> bool:
    return max(max(samples), -min(samples)) > _NEAR_FULL_SCALE


class Noise:
    """RMS values in µV. Without ulab `hum_uv` is None, and `noise_uv` includes the hum."""

    def __init__(self, samples: "array[int]", rate_hz: int, uv_per_count: float) -> None:
        self.flat = min(samples) == max(samples)
        self.clipped = is_clipped(samples)
        self.hum_uv: float | None = None
        self.mains_hz = 0
        self.bands_uv: list[float] = []
        if arrays.AVAILABLE:
            spectrum = arrays.Spectrum(samples, rate_hz)
            self.noise_uv = spectrum.noise * uv_per_count
            self.hum_uv = spectrum.hum * uv_per_count
            self.mains_hz = spectrum.mains_hz
            self.bands_uv = [band * uv_per_count for band in spectrum.bands]
        else:
            self.noise_uv = _rms(samples[:_PLAIN_SAMPLES]) * uv_per_count


def _rms(samples: "array[int]") -> float:
    """About the straight line through the samples, since an electrode's offset wanders."""
    count, first = len(samples), samples[0]
    total = moment = squares = 0.0
    for at in range(count):
        value = float(samples[at] - first)
        total += value
        moment += value * (at - (count - 1) / 2)
        squares += value * value
    line = total * total / count + moment * moment * 12 / (count * (count * count - 1))
    return sqrt(max(squares - line, 0) / count)
