// The module `machine`, with the parts of hardware/pins.csv on its pins and buses.
#include "py/mphal.h"
#include "py/mperrno.h"
#include "rig.h"

enum { CONVERTER_CS_1 = 6, CONVERTER_CS_2 = 7, CONVERTER_START = 8, CARD_CS = 13, FIRST_BUTTON = 16 };
enum { CONVERTER_BUS, CARD_BUS };
#define DISPLAY_ADDRESS 0x3c
#define USB_FRAME_NUMBER 0x50110048
// The rp2 port runs its peripherals at 48 MHz.
#define PERIPHERAL_HZ 48000000
// Assumed: pico-sdk's code around a transfer, which claims and sets up DMA from 32 bytes on.
#define TRANSFER_INSTRUCTIONS 40
#define DMA_INSTRUCTIONS 400

typedef struct { mp_obj_base_t base; u32 id, hz; } part_t;

static part_t *new_part(const mp_obj_type_t *type, u32 id, u32 hz) {
    part_t *part = mp_obj_malloc(part_t, type);
    part->id = id;
    part->hz = hz;
    return part;
}

static int named_int(size_t count, size_t named_count, const mp_obj_t *args, qstr name, int otherwise) {
    mp_map_t named;
    mp_map_init_fixed_table(&named, named_count, args + count);
    return mp_obj_get_int(keyword(&named, name, MP_OBJ_NEW_SMALL_INT(otherwise)));
}

// Pin

static u32 levels = ~0u;
static u64 card_bus_free_ns;

static void require_free_card_bus(void) {
    if (now_ns() < card_bus_free_ns) {
        stop("the card's bus was used while DMA had it");
    }
}

static void drive(u32 pin, bool level) {
    model_begin();
    if (pin == CONVERTER_START && level != (levels >> pin & 1)) {
        converter_run(level);
    } else if (pin == CARD_CS) {
        require_free_card_bus();
        card_select(!level);
    }
    levels = (levels & ~(1 << pin)) | level << pin;
    model_end();
}

static mp_obj_t pin_new(const mp_obj_type_t *type, size_t count, size_t named_count, const mp_obj_t *args) {
    part_t *pin = new_part(type, mp_obj_get_int(args[0]), 0);
    int level = named_int(count, named_count, args, MP_QSTR_value, -1);
    if (level >= 0) {
        drive(pin->id, level);
    }
    return pin;
}

static mp_obj_t pin_call(mp_obj_t self, size_t count, size_t named_count, const mp_obj_t *args) {
    u32 pin = ((part_t *)self)->id;
    if (count) {
        drive(pin, mp_obj_is_true(args[0]));
        return mp_const_none;
    }
    return MP_OBJ_NEW_SMALL_INT((levels & ~(wiring.buttons << FIRST_BUTTON)) >> pin & 1);
}

static const mp_rom_map_elem_t pin_table[] = {
    {MP_ROM_QSTR(MP_QSTR_IN), MP_ROM_INT(0)},
    {MP_ROM_QSTR(MP_QSTR_OUT), MP_ROM_INT(1)},
    {MP_ROM_QSTR(MP_QSTR_PULL_UP), MP_ROM_INT(1)},
};
static MP_DEFINE_CONST_DICT(pin_names, pin_table);
static MP_DEFINE_CONST_OBJ_TYPE(pin_type, MP_QSTR_Pin, MP_TYPE_FLAG_NONE,
    make_new, pin_new, call, pin_call, locals_dict, &pin_names);

// SPI

static u32 spi_hz(u32 wanted_hz) {
    return PERIPHERAL_HZ / 2 / ((PERIPHERAL_HZ / 2 + wanted_hz - 1) / wanted_hz);
}

static mp_obj_t spi_new(const mp_obj_type_t *type, size_t count, size_t named_count, const mp_obj_t *args) {
    return new_part(type, mp_obj_get_int(args[0]), spi_hz(count > 1 ? mp_obj_get_int(args[1]) : 1000000));
}

// The controller rests 1.5 clocks after each byte.
static u32 byte_ns_of(const part_t *bus) {
    return 9500000000ull / bus->hz;
}

u64 spi_send_by_dma(mp_obj_t bus, const byte *sent, size_t size, byte *last_heard) {
    u64 at_ns = now_ns();
    require_free_card_bus();
    for (size_t at = 0; at < size; at++) {
        *last_heard = card_exchange(sent[at], at_ns += byte_ns_of(bus), ((part_t *)bus)->hz);
    }
    return card_bus_free_ns = at_ns;
}

// The processor spins meanwhile, even where the port uses DMA.
static void transfer(part_t *bus, const byte *sent, byte *received, size_t size) {
    model_begin();
    charge(size < 32 ? TRANSFER_INSTRUCTIONS : DMA_INSTRUCTIONS);
    u32 byte_ns = byte_ns_of(bus);
    if (bus->id == CARD_BUS) {
        require_free_card_bus();
        u64 at_ns = now_ns();
        for (size_t at = 0; at < size; at++) {
            byte heard = card_exchange(sent[at], at_ns += byte_ns, bus->hz);
            if (received) {
                received[at] = heard;
            }
        }
    } else if (received) {
        converter_exchange(levels >> CONVERTER_CS_1 & 1, sent, received, size);
    }
    pass_time(&counts.bus_ns, size * byte_ns);
    model_end();
}

FUNCTION(spi_init) {
    ((part_t *)args[0])->hz = spi_hz(mp_obj_get_int(keyword(named, MP_QSTR_baudrate, mp_const_none)));
    return mp_const_none;
}

FUNCTION(spi_write) {
    mp_buffer_info_t sent = buffer_of(args[1]);
    transfer(args[0], sent.buf, NULL, sent.len);
    return mp_const_none;
}

FUNCTION(spi_readinto) {
    mp_buffer_info_t received = buffer_of(args[1]);
    memset(received.buf, count > 2 ? mp_obj_get_int(args[2]) : 0, received.len);
    transfer(args[0], received.buf, received.buf, received.len);
    return mp_const_none;
}

FUNCTION(spi_write_readinto) {
    mp_buffer_info_t sent = buffer_of(args[1]), received = buffer_of(args[2]);
    if (sent.len != received.len) {
        mp_raise_ValueError(MP_ERROR_TEXT("buffers must be the same length"));
    }
    transfer(args[0], sent.buf, received.buf, sent.len);
    return mp_const_none;
}

FUNCTION(spi_read) {
    vstr_t received;
    vstr_init_len(&received, mp_obj_get_int(args[1]));
    memset(received.buf, count > 2 ? mp_obj_get_int(args[2]) : 0, received.len);
    transfer(args[0], (byte *)received.buf, (byte *)received.buf, received.len);
    return mp_obj_new_bytes_from_vstr(&received);
}

static const mp_rom_map_elem_t spi_table[] = {
    {MP_ROM_QSTR(MP_QSTR_init), MP_ROM_PTR(&spi_init)},
    {MP_ROM_QSTR(MP_QSTR_read), MP_ROM_PTR(&spi_read)},
    {MP_ROM_QSTR(MP_QSTR_readinto), MP_ROM_PTR(&spi_readinto)},
    {MP_ROM_QSTR(MP_QSTR_write), MP_ROM_PTR(&spi_write)},
    {MP_ROM_QSTR(MP_QSTR_write_readinto), MP_ROM_PTR(&spi_write_readinto)},
};
static MP_DEFINE_CONST_DICT(spi_names, spi_table);
static MP_DEFINE_CONST_OBJ_TYPE(spi_type, MP_QSTR_SPI, MP_TYPE_FLAG_NONE,
    make_new, spi_new, locals_dict, &spi_names);

// I2C, with an SSD1306 in horizontal addressing

byte screen[1024];
static byte columns[2] = {0, 127}, pages[2] = {0, 7}, column, page;

static void display_receive(byte control, const byte *data, size_t size) {
    for (size_t at = 0; at < size; at++) {
        if (control) {
            screen[page % 8 * 128 + column % 128] = data[at];
            if (column++ == columns[1]) {
                column = columns[0];
                page = page == pages[1] ? pages[0] : page + 1;
            }
        } else if (data[at] == 0x21) {
            column = columns[0] = data[++at];
            columns[1] = data[++at];
        } else if (data[at] == 0x22) {
            page = pages[0] = data[++at];
            pages[1] = data[++at];
        }
    }
}

static mp_obj_t i2c_new(const mp_obj_type_t *type, size_t count, size_t named_count, const mp_obj_t *args) {
    return new_part(type, 0, named_int(count, named_count, args, MP_QSTR_freq, 400000));
}

// The processor spins meanwhile.
static mp_obj_t i2c_send(const mp_obj_t *args, byte control, const byte *data, size_t size) {
    if (mp_obj_get_int(args[1]) != DISPLAY_ADDRESS) {
        mp_raise_OSError(MP_EIO);
    }
    model_begin();
    display_receive(control, data, size);
    pass_time(&counts.bus_ns, (2 + size) * 9000000000ull / ((part_t *)args[0])->hz);
    model_end();
    return MP_OBJ_NEW_SMALL_INT(1 + size);
}

FUNCTION(i2c_writeto) {
    mp_buffer_info_t data = buffer_of(args[2]);
    return i2c_send(args, *(byte *)data.buf, (byte *)data.buf + 1, data.len - 1);
}

FUNCTION(i2c_writevto) {
    mp_obj_t *parts;
    mp_obj_get_array_fixed_n(args[2], 2, &parts);
    mp_buffer_info_t control = buffer_of(parts[0]), data = buffer_of(parts[1]);
    // extmod/machine_i2c.c joins the parts in a buffer from the heap.
    m_del(byte, m_new(byte, 1 + data.len), 1 + data.len);
    return i2c_send(args, *(byte *)control.buf, data.buf, data.len);
}

static const mp_rom_map_elem_t i2c_table[] = {
    {MP_ROM_QSTR(MP_QSTR_writeto), MP_ROM_PTR(&i2c_writeto)},
    {MP_ROM_QSTR(MP_QSTR_writevto), MP_ROM_PTR(&i2c_writevto)},
};
static MP_DEFINE_CONST_DICT(i2c_names, i2c_table);
static MP_DEFINE_CONST_OBJ_TYPE(i2c_type, MP_QSTR_I2C, MP_TYPE_FLAG_NONE,
    make_new, i2c_new, locals_dict, &i2c_names);

// ADC, with half of a cell's 3.9 V

static mp_obj_t plain_new(const mp_obj_type_t *type, size_t count, size_t named_count, const mp_obj_t *args) {
    return new_part(type, 0, 0);
}

FUNCTION(adc_read) {
    mp_hal_delay_us(2);
    return MP_OBJ_NEW_SMALL_INT(1950 * 0xffff / 3300);
}

static const mp_rom_map_elem_t adc_table[] = {{MP_ROM_QSTR(MP_QSTR_read_u16), MP_ROM_PTR(&adc_read)}};
static MP_DEFINE_CONST_DICT(adc_names, adc_table);
static MP_DEFINE_CONST_OBJ_TYPE(adc_type, MP_QSTR_ADC, MP_TYPE_FLAG_NONE,
    make_new, plain_new, locals_dict, &adc_names);

// WDT. It is fed once a turn of the loop.

// A turn that takes longer is told to the host.
#define LONG_TURN_NS (25 * MS)

static u64 timeout_ns, fed_ns, asleep_ns;

void watchdog_advance(void) {
    if (timeout_ns && now_ns() - fed_ns > timeout_ns) {
        stop("the watchdog bit");
    }
}

static mp_obj_t watchdog_new(const mp_obj_type_t *type, size_t count, size_t named_count, const mp_obj_t *args) {
    u64 wanted_ns = named_int(count, named_count, args, MP_QSTR_timeout, 5000) * MS;
    model_begin();
    timeout_ns = wanted_ns;
    fed_ns = now_ns();
    asleep_ns = counts.asleep_ns;
    model_end();
    return new_part(type, 0, 0);
}

FUNCTION(watchdog_feed) {
    model_begin();
    u64 awake_ns = now_ns() - fed_ns - (counts.asleep_ns - asleep_ns);
    if (awake_ns > LONG_TURN_NS) {
        tell(STALLED, &awake_ns, sizeof awake_ns);
    }
    fed_ns = now_ns();
    asleep_ns = counts.asleep_ns;
    counts.turns++;
    model_end();
    host_run_code();
    return mp_const_none;
}

static const mp_rom_map_elem_t watchdog_table[] = {{MP_ROM_QSTR(MP_QSTR_feed), MP_ROM_PTR(&watchdog_feed)}};
static MP_DEFINE_CONST_DICT(watchdog_names, watchdog_table);
static MP_DEFINE_CONST_OBJ_TYPE(watchdog_type, MP_QSTR_WDT, MP_TYPE_FLAG_NONE,
    make_new, watchdog_new, locals_dict, &watchdog_names);

// Timer. It serves only while the radio starts, which takes no time here, so it never fires.

FUNCTION(timer_deinit) {
    return mp_const_none;
}

static const mp_rom_map_elem_t timer_table[] = {{MP_ROM_QSTR(MP_QSTR_deinit), MP_ROM_PTR(&timer_deinit)}};
static MP_DEFINE_CONST_DICT(timer_names, timer_table);
static MP_DEFINE_CONST_OBJ_TYPE(timer_type, MP_QSTR_Timer, MP_TYPE_FLAG_NONE,
    make_new, plain_new, locals_dict, &timer_names);

// mem32 and reset

static mp_obj_t memory_read(mp_obj_t self, mp_obj_t address, mp_obj_t value) {
    if (value != MP_OBJ_SENTINEL || mp_obj_get_int_truncated(address) != USB_FRAME_NUMBER) {
        stop("the firmware used a register that the rig lacks");
    }
    return MP_OBJ_NEW_SMALL_INT(mp_hal_ticks_us() / 1000 % 2048);
}

static MP_DEFINE_CONST_OBJ_TYPE(memory_type, MP_QSTR_mem, MP_TYPE_FLAG_NONE, subscr, memory_read);
static const mp_obj_base_t memory = {&memory_type};

// After a fault, main.py holds its cause.
FUNCTION(reset) {
    mp_map_elem_t *fault = mp_map_lookup(&mp_globals_get()->map, MP_OBJ_NEW_QSTR(qstr_from_str("error")), MP_MAP_LOOKUP);
    if (fault) {
        mp_obj_print_exception(&host_print, fault->value);
    }
    stop("the firmware reset the board");
}

static const mp_rom_map_elem_t machine_table[] = {
    {MP_ROM_QSTR(MP_QSTR_ADC), MP_ROM_PTR(&adc_type)},
    {MP_ROM_QSTR(MP_QSTR_I2C), MP_ROM_PTR(&i2c_type)},
    {MP_ROM_QSTR(MP_QSTR_Pin), MP_ROM_PTR(&pin_type)},
    {MP_ROM_QSTR(MP_QSTR_SPI), MP_ROM_PTR(&spi_type)},
    {MP_ROM_QSTR(MP_QSTR_Timer), MP_ROM_PTR(&timer_type)},
    {MP_ROM_QSTR(MP_QSTR_WDT), MP_ROM_PTR(&watchdog_type)},
    {MP_ROM_QSTR(MP_QSTR_mem32), MP_ROM_PTR(&memory)},
    {MP_ROM_QSTR(MP_QSTR_reset), MP_ROM_PTR(&reset)},
};
static MP_DEFINE_CONST_DICT(machine_names, machine_table);
const mp_obj_module_t machine_module = {{&mp_type_module}, (mp_obj_dict_t *)&machine_names};
MP_REGISTER_MODULE(MP_QSTR_machine, machine_module);
