// Comes first in a core that counts coverage.
//
// For a net of over 64 bits, Verilator 5.048 runs past the end of each 32-bit word, and so credits
// a bit with the toggles of the bits 32, 64, ... below it. This takes that function's place.
#include "verilated_cov.h"

template <typename Now, typename Before>
static void count_wide_toggles(int width, uint32_t* counts, const Now& now, const Before& before) {
    for (int word = 0; 32 * word < width; ++word) {
        const uint32_t levels = now[word], changes = levels ^ before[word];
        for (int bit = 0; changes && bit < 32 && 32 * word + bit < width; ++bit) {
            counts[2 * (32 * word + bit) + (levels >> bit & 1)] += changes >> bit & 1;
        }
    }
}

#define VL_COV_TOGGLE_CHG_ST_W count_wide_toggles
