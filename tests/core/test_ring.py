import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evokemap.recording.packed import pack_counts
from evokemap_core.detect.ring import SAMPLE_BIAS, Ring, unpack
from evokemap_core.viper import words


@given(st.sampled_from([1, 3, 4, 16]), st.lists(st.integers(0, 11), max_size=8), st.integers(0, 5))
def test_the_ring_gives_back_its_latest_frames(channels, sizes, offset):
    ring, rng = Ring(channels, 11), np.random.default_rng(0)
    blocks = [rng.integers(-(2**23), 2**23, (size, channels)) for size in [4, *sizes]]
    for block in blocks:
        ring.push(pack_counts(block), len(block))
    kept = np.concatenate(blocks)[-11:]
    assert ring.unbroken == len(kept)

    out = bytearray(offset + kept.size * 3 + 1)
    ring.read(len(kept), len(kept), memoryview(out)[offset:])
    assert out == bytes(offset) + pack_counts(kept) + bytes(1)

    pairs = words(2)
    unpack(ring.data, 4, ring.layout, channels - 1, pairs, 2, 2)
    assert list(pairs) == (kept[-4:, -1] + SAMPLE_BIAS).reshape(2, 2).sum(axis=1).tolist()


def test_a_gap_breaks_the_ring():
    ring = Ring(1, 8)
    ring.push(bytes(18), 6)
    ring.skip(2**27)
    ring.push(bytes(6), 2)
    assert ring.unbroken == 2


@pytest.mark.parametrize(
    "misuse",
    [
        lambda ring: ring.push(bytes(27), 9),
        lambda ring: ring.push(bytes(5), 2),
        lambda ring: ring.push(bytes(6), -1),
        lambda ring: ring.read(2, 2, bytearray(5)),
        lambda ring: Ring(1, 8, bytearray(23)),
    ],
)
def test_nothing_is_copied_out_of_bounds(misuse):
    with pytest.raises(ValueError, match=r"do not fit|not the size"):
        misuse(Ring(1, 8))
