"""The ring's `unpack` in the Pico's own instructions, which take a quarter of viper's."""

# mypy: ignore-errors
# ruff: noqa: F821

from evokemap_core.viper import micropython, ptr32, words

# A function in assembly takes only four arguments, so the others are passed in here.
_job = words(5)


@micropython.asm_thumb
def _sum_samples(r0, r1, r2):
    # The ring's data, the job, and where the sums go.
    ldr(r3, [r1, 0])
    add(r3, r3, r0)  # the next sample
    ldr(r7, [r1, 4])
    add(r0, r0, r7)  # the ring's end
    ldr(r4, [r1, 8])
    label(SUM)
    ldr(r5, [r1, 12])
    data(2, 0x05EE)  # lsl r6, r5, #23: the bias of so many samples
    label(SAMPLE)
    ldr(r7, [r3, 0])
    data(2, 0xBA3F)  # rev r7, r7
    data(2, 0xEB06, 0x2627)  # add r6, r6, r7, asr #8
    add(r3, r3, r4)
    cmp(r3, r0)
    bcc(INSIDE)
    ldr(r7, [r1, 4])
    sub(r3, r3, r7)
    label(INSIDE)
    sub(r5, 1)
    bne(SAMPLE)
    data(2, 0xC240)  # stmia r2!, {r6}
    ldr(r7, [r1, 16])
    sub(r7, 1)
    str(r7, [r1, 16])
    bne(SUM)
    mov(r0, 0)


@micropython.viper
def unpack(
    ring: object, ago: int, layout: ptr32, channel: int, out: object, count: int, group: int
) -> int:
    job = ptr32(_job)
    job[0] = (layout[0] - ago * layout[2] + channel * 3) % layout[1]
    job[1] = layout[1]
    job[2] = layout[2]
    job[3] = group
    job[4] = count
    if count:
        _sum_samples(ring, _job, out)
    return 0
