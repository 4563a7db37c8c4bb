/* The loader against a mock of the registers. It prints the active table, field by field.
 * The mock spells out its offsets, so that it also checks the header's.
 */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "cdc_table_10km.h"
#include "cdc_regs.h"
#include "cdc_table_1km.h"
#include "cdc_table_30km.h"

static struct {
    uint32_t id, signature, checksum, shadow[MOCK_WORDS], active[MOCK_WORDS];
    uint32_t pending_reads; /* of STATUS, until the commit is done */
    uint32_t stuck_bits, commits;
} core;

static uint32_t mock_read(void *context, uint32_t offset)
{
    assert(context == &core);
    switch (offset) {
    case 0x00: return core.id;
    case 0x04: return core.signature;
    case 0x08: return MOCK_WORDS;
    case 0x10: return core.pending_reads && core.pending_reads-- ? 1u : 2u;
    default: assert(offset == 0x14); return core.checksum;
    }
}

static void mock_write(void *context, uint32_t offset, uint32_t value)
{
    assert(context == &core && offset % 4 == 0);
    if (offset == 0x14) {
        core.checksum = 0;
    } else if (offset == 0x0c) {
        assert(value == 1);
        memcpy(core.active, core.shadow, sizeof core.active);
        core.pending_reads = 5;
        core.commits++;
    } else {
        assert(offset >= MOCK_BASE && offset < MOCK_BASE + 4 * MOCK_WORDS && !core.pending_reads);
        core.checksum += core.shadow[(offset - MOCK_BASE) / 4] = value | core.stuck_bits;
    }
}

static long field(uint32_t word, int shift, int bits, int is_signed)
{
    long value = (long)(word >> shift) & ((1L << bits) - 1);
    return is_signed && value >> (bits - 1) ? value - (1L << bits) : value;
}

int main(void)
{
    const struct cdc_bus bus = {mock_read, mock_write, &core};
    uint32_t n, memory[3] = {0, 0, 0};

    assert(cdc_load(&bus, &cdc_table_10km) == CDC_NO_CORE);
    core.id = 0x43444347;
    assert(cdc_load(&bus, &cdc_table_10km) == CDC_WRONG_TABLE);
    core.signature = MOCK_SIGNATURE;
    assert(cdc_load(&bus, &cdc_table_1km) == CDC_WRONG_TABLE);
    core.pending_reads = 2 * CDC_POLLS;
    assert(cdc_load(&bus, &cdc_table_10km) == CDC_BUSY);
    core.pending_reads = 0;
    core.stuck_bits = 4;
    assert(cdc_load(&bus, &cdc_table_10km) == CDC_CORRUPT);
    assert(core.commits == 0);

    core.stuck_bits = 0;
    assert(cdc_load(&bus, &cdc_table_10km) == CDC_OK);
    assert(cdc_load(&bus, &cdc_table_30km) == CDC_OK);
    assert(core.commits == 2);
    for (n = 0; n < MOCK_WORDS; n++)
        printf("%lu %ld %ld %ld\n", (unsigned long)core.active[n],
               field(core.active[n], CDC_WORD_REAL_SHIFT, CDC_WORD_REAL_BITS, 1),
               field(core.active[n], CDC_WORD_IMAG_SHIFT, CDC_WORD_IMAG_BITS, 1),
               field(core.active[n], CDC_WORD_SELECT_SHIFT, CDC_WORD_SELECT_BITS, 0));

    cdc_mmio_write(memory, 8, 7);
    assert(memory[2] == 7 && cdc_mmio_read(memory, 8) == 7);
    return 0;
}
