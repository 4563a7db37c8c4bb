/* The program around a build's firmware. Its bus is a dialogue with host.py, a line at a time.
 *
 * `table DISPERSION WAVELENGTH OFFSET TIMING_OFFSET` computes a table, and `acquire WAVELENGTH`
 * acquires. The last line starts with "end" and the result. The compiler is told PREFIX, such as cdc_,
 * and HEADER. With CALIBRATED, calibration.h defines `calibration()`.
 */
#include <stdio.h>
#include <stdlib.h>

#include HEADER

#define JOINED(prefix, name) prefix##name
#define NAMED(prefix, name) JOINED(prefix, name)
#define ITS(name) NAMED(PREFIX, name)

static struct ITS(workspace) work;

#ifdef CALIBRATED
#include "calibration.h"
#define MAKE_TABLE(fibre, timing, table) ITS(retune_table)(&work, fibre, calibration(), timing, table)
#define ACQUIRE(bus, nm, search) ITS(acquire_calibrated)(bus, &work, nm, calibration(), search)
#else
#define MAKE_TABLE(fibre, timing, table) ITS(make_table)(&work, fibre, table)
#define ACQUIRE(bus, nm, search) ITS(acquire)(bus, &work, nm, search)
#endif

static void make_table(char **arguments)
{
    struct ITS(fibre) fibre;
    struct ITS(table) table = {0, 0, 0, 0, NULL};

    fibre.dispersion_ps_nm = strtof(arguments[0], NULL);
    fibre.wavelength_nm = strtof(arguments[1], NULL);
    fibre.carrier_offset_ghz = strtof(arguments[2], NULL);
    printf("end %d", (int)MAKE_TABLE(&fibre, strtof(arguments[3], NULL), &table));
    for (uint32_t n = 0; n < table.count; n++)
        printf(" %lu", (unsigned long)table.words[n]);
}

#ifdef MONITOR
static uint32_t read_register(void *context, uint32_t offset)
{
    unsigned long value;

    (void)context;
    printf("read %lu\n", (unsigned long)offset);
    if (fflush(stdout) || scanf("%lu", &value) != 1)
        exit(1);
    return (uint32_t)value;
}

static void write_register(void *context, uint32_t offset, uint32_t value)
{
    (void)context;
    printf("write %lu %lu\n", (unsigned long)offset, (unsigned long)value);
}

static void acquire(char **arguments)
{
    const struct ITS(bus) bus = {read_register, write_register, NULL};
    struct ITS(search) search;
    const int result = (int)ACQUIRE(&bus, strtof(arguments[0], NULL), &search);

    printf("end %d %d %lu", result, (int)search.verdict, (unsigned long)search.blocks);
    printf(" %.7g %.7g", search.fibre.dispersion_ps_nm, search.fibre.carrier_offset_ghz);
    printf(" %.7g %.7g", search.standard_error_ps_nm, search.strength);
}
#endif

int main(int count, char **arguments)
{
    /* The workspace needs no initial value, so it gets the worst: every float a NaN. */
    for (size_t n = 0; n < sizeof work; n++)
        ((unsigned char *)&work)[n] = 0xff;
    if (count == 6)
        make_table(arguments + 2);
#ifdef MONITOR
    if (count == 3)
        acquire(arguments + 2);
#endif
    return puts("") < 0;
}
