# MicroPython for qemu's mps2-an505, with the options and the frozen modules of its rp2 port.
# ../build.sh sets MICROPYTHON (the source, unchanged), BUILD and MPY_CROSS.
include $(MICROPYTHON)/py/mkenv.mk

# Otherwise the image would hold this project's commit and today's date, and its counts would vary.
export MICROPY_GIT_TAG = v1.25.0
export MICROPY_GIT_HASH = rig
export SOURCE_DATE_EPOCH = 0

CROSS_COMPILE = arm-none-eabi-
MICROPY_ROM_TEXT_COMPRESSION = 1
MICROPY_VFS_FAT = 1
MICROPY_VFS_LFS2 = 1
include $(TOP)/py/py.mk
include $(TOP)/extmod/extmod.mk

CPU = -mthumb -mcpu=cortex-m33 -mfloat-abi=softfp
CFLAGS += $(CPU) -std=gnu99 -Wall -Os -DNDEBUG -ffunction-sections -fdata-sections
CFLAGS += -I. -I$(TOP) -I$(BUILD)
CSUPEROPT = -Os
$(addprefix $(BUILD)/py/,map.o mpz.o vm.o): CFLAGS += -O2

SRC_C += $(wildcard *.c) shared/timeutils/timeutils.c
SRC_C += $(addprefix shared/runtime/,gchelper_native.c interrupt_char.c stdout_helpers.c sys_stdio_mphal.c)
SRC_QSTR += $(SRC_C)
OBJ = $(PY_O) $(addprefix $(BUILD)/,$(SRC_C:.c=.o) registers.o frozen.o)
LINK = $(CC) $(CPU) -nostartfiles -T memory.ld -Wl,--gc-sections,--wrap=gc_alloc -o $@ $(OBJ) -lm -lnosys

all: $(BUILD)/pico.elf $(BUILD)/profiling.elf

$(BUILD)/pico.elf: $(OBJ) memory.ld
	$(Q)$(LINK)

# Following Python's calls costs instructions, so only this build does it.
$(BUILD)/profiling.elf: $(OBJ) memory.ld
	$(Q)$(LINK) -Wl,--wrap=mp_execute_bytecode

$(BUILD)/registers.o: $(TOP)/shared/runtime/gchelper_thumb2.s | $(BUILD)/genhdr
	$(Q)sed '/\.cpu/d' $< | $(CC) $(CPU) -x assembler -c -o $@ -

$(BUILD)/%.mpy: $(TOP)/ports/rp2/modules/%.py | $(BUILD)/genhdr
	$(Q)$(MPY_CROSS) -s $(<F) -o $@ $<

$(BUILD)/frozen.o: $(BUILD)/_boot.mpy $(BUILD)/rp2.mpy $(BUILD)/genhdr/qstrdefs.generated.h
	$(Q)$(PYTHON) $(TOP)/tools/mpy-tool.py -f -q $(BUILD)/genhdr/qstrdefs.preprocessed.h \
		$(filter %.mpy,$^) | $(CC) $(CFLAGS) -x c -c -o $@ -

include $(TOP)/py/mkrules.mk
