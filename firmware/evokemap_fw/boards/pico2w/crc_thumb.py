"""zlib's CRC-32 in the Pico's own instructions. All the signal passes through it twice.

`binascii.crc32` takes three times as long, and makes garbage for each frame.
"""

# mypy: ignore-errors
# ruff: noqa: F821

from binascii import crc32

from evokemap_core.viper import micropython, words

_TABLE = words(256)
for _byte in range(256):
    _entry = crc32(bytes((_byte ^ 0xFF,))) ^ 0xFF000000
    _TABLE[_byte] = _entry - (_entry >> 31 << 32)


@micropython.asm_thumb
def _append(r0, r1, r2, r3):
    # The buffer, where to start and to end, and the table. The processor can read any word.
    add(r2, r2, r0)
    add(r0, r0, r1)
    mov(r1, 0)
    mvn(r1, r1)
    sub(r5, r2, 4)
    b(WORDS_LEFT)
    label(WORD)
    # MicroPython's assembler lacks these forms.
    data(2, 0xF850, 0x4B04)  # ldr r4, [r0], #4
    eor(r1, r4)
    # For each byte: uxtb r4, r1; ldr r4, [r3, r4, lsl #2]; eor r1, r4, r1, lsr #8
    data(2, 0xB2CC, 0xF853, 0x4024, 0xEA84, 0x2111)
    data(2, 0xB2CC, 0xF853, 0x4024, 0xEA84, 0x2111)
    data(2, 0xB2CC, 0xF853, 0x4024, 0xEA84, 0x2111)
    data(2, 0xB2CC, 0xF853, 0x4024, 0xEA84, 0x2111)
    label(WORDS_LEFT)
    cmp(r0, r5)
    bls(WORD)
    b(BYTES_LEFT)
    label(BYTE)
    data(2, 0xF810, 0x4B01)  # ldrb r4, [r0], #1
    eor(r1, r4)
    data(2, 0xB2CC, 0xF853, 0x4024, 0xEA84, 0x2111)
    label(BYTES_LEFT)
    cmp(r0, r2)
    bne(BYTE)
    mvn(r1, r1)
    str(r1, [r2, 0])
    mov(r0, 0)


def append_crc(buffer, start, end):
    _append(buffer, start, end, _TABLE)
