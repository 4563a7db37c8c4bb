/* Plays a script of 32-bit words on a model called cdc, and writes what it gives in the same form.
 * A step is a kind, a count, and its words: 0 filters samples, 1 selects a bank, 2 loads a table.
 * Every array is exactly as long as the header asks, for the address sanitiser.
 */
#include <stdio.h>
#include <stdlib.h>

#include "cdc_model.h"

#define WIDTH (2 * CDC_MODEL_POLARIZATIONS)

static void put(size_t number)
{
    const int32_t word = number == CDC_MODEL_ERROR ? -1 : (int32_t)number;
    fwrite(&word, 4, 1, stdout);
}

static int32_t *take(size_t count)
{
    int32_t *words = (int32_t *)malloc(4 * count + !count);
    if (fread(words, 4, count, stdin) != count)
        exit(2);
    return words;
}

static void filter(struct cdc_model *model, size_t samples)
{
    int32_t *in = take(WIDTH * samples);
    int32_t *out = (int32_t *)malloc(4 * WIDTH * CDC_MODEL_MOST_OUTPUT(samples) + !samples);
    uint8_t *flags = (uint8_t *)malloc(CDC_MODEL_MOST_BLOCKS(samples) + !samples);
    const size_t count = cdc_model_process_flags(model, in, samples, out, flags);

    put(count);
    if (count != CDC_MODEL_ERROR) {
        fwrite(out, 4, WIDTH * count, stdout);
        for (size_t n = 0; n < count / CDC_MODEL_OUTPUT_STEP; n++)
            put(flags[n]);
    }
    free(in), free(out), free(flags);
}

static int refuses_bad_arguments(struct cdc_model *model)
{
    int32_t sample[WIDTH] = {0}, out[WIDTH * CDC_MODEL_OUTPUT_STEP];
    uint32_t word = 0;

    cdc_model_free(NULL);
    return cdc_model_process(NULL, sample, 1, out) == CDC_MODEL_ERROR
        && cdc_model_process(model, NULL, 1, out) == CDC_MODEL_ERROR
        && cdc_model_process(model, sample, 1, NULL) == CDC_MODEL_ERROR
        && cdc_model_process(model, sample, (size_t)-1, out) == CDC_MODEL_ERROR
        && cdc_model_process_flags(model, sample, 1, out, NULL) == CDC_MODEL_ERROR
        && cdc_model_process(model, NULL, 0, NULL) == 0
        && cdc_model_select(NULL, 0) && cdc_model_select(model, CDC_MODEL_BANKS)
        && cdc_model_load(NULL, &word, CDC_MODEL_TABLE_WORDS)
        && cdc_model_load(model, NULL, CDC_MODEL_TABLE_WORDS)
        && cdc_model_load(model, &word, CDC_MODEL_TABLE_WORDS + 1)
        && cdc_model_overflows(NULL) == CDC_MODEL_ERROR
        && cdc_model_saturated(model, CDC_MODEL_STAGES) == CDC_MODEL_ERROR
        && !cdc_model_copy(NULL);
}

int main(void)
{
    struct cdc_model *model = cdc_model_new();
    uint32_t step[2];

    while (fread(step, 4, 2, stdin) == 2) {
        struct cdc_model *copy = cdc_model_copy(model);

        cdc_model_free(model);
        model = copy;
        if (!refuses_bad_arguments(model))
            return 3;
        if (step[0] == 0)
            filter(model, step[1]);
        else if (step[0] == 1)
            put((size_t)cdc_model_select(model, step[1]));
        else {
            int32_t *words = take(step[1]);
            put((size_t)cdc_model_load(model, (const uint32_t *)words, step[1]));
            free(words);
        }
    }
    put(cdc_model_overflows(model));
    for (unsigned stage = 0; stage < CDC_MODEL_STAGES; stage++)
        put(cdc_model_saturated(model, stage));
    cdc_model_free(model);
    return 0;
}
