import random

import pytest

from evokemap_fw.boards.pico2w.usb import UsbLink
from tests.firmware.pico.models.usb import UsbPort
from tests.firmware.pico.standins.world import world


@pytest.fixture
def port(bench):
    return UsbPort()


@pytest.fixture
def link(port):
    link = UsbLink(port, port, port)
    port.to_device = b"\x03"
    assert link.readinto(bytearray(8)) == 1
    for _ in range(2):
        world.advance(1000)
        assert is_connected(link)
    return link


def is_connected(link):
    link.readinto(bytearray(1))
    return link.connected


def test_bytes_arrive_in_order_with_zeros_only_between_writes_that_were_taken_whole(port, link):
    generator = random.Random(0)
    expected = b""
    for _ in range(200):
        frame = bytearray(generator.choices(range(1, 256), k=generator.randint(1, 700)))
        expected += frame + bytes(-len(frame) % 64)
        sent = 0
        while sent < len(frame):
            port.host_reads = generator.random() < 0.6
            world.advance(generator.randint(0, 3000))
            before_us = world.now_us
            sent += link.write(frame, sent, len(frame) - sent)
            assert world.now_us - before_us < 2000
    port.host_reads = True
    world.advance(1000)
    assert b"".join(port.received) == expected


def test_one_turn_sends_more_than_the_queue_holds(link):
    assert link.write(bytearray(2000), 0, 2000) == 2000


@pytest.mark.parametrize("turn_us", [130, 900, 1700, 2600, 5000, 50_000])
@pytest.mark.parametrize("phase_us", range(0, 1000, 170))
def test_a_pulled_cable_never_blocks_a_write(port, link, turn_us, phase_us):
    world.advance(phase_us)
    link.write(bytearray(600), 0, 600)
    port.pull()
    for _ in range(30):
        world.advance(turn_us)
        link.write(bytearray(600), 0, 600)
    world.advance(100_000)
    assert not is_connected(link)


def test_a_host_is_connected_again_once_it_speaks(port, link):
    port.pull()
    world.advance(200_000)
    assert not is_connected(link)
    port.plug()
    world.advance(5000)
    assert not is_connected(link)
    port.to_device = bytes(range(256)) * 2
    buffer = bytearray(512)
    assert buffer[: link.readinto(buffer)] == bytes(range(256))
    assert link.connected
    world.advance(1000)
    assert link.write(buffer, 0, 10) == 10


def test_a_long_turn_of_the_loop_is_no_disconnection(link):
    world.advance(900_000)
    assert is_connected(link)
