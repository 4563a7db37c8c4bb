// The program around a Verilated core. With +cocotb it is cocotb's; otherwise it serves pins.py.
// ports.h lists the ports as PORT(name, 32-bit words). The host is little-endian.
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <vector>

#include "Vtop.h"
#include "ports.h"
#include "verilated.h"

#ifdef COCOTB_MAIN
#define main cocotb_main
#include COCOTB_MAIN
#undef main
#else
double sc_time_stamp() { return 0; }
#endif

#if VM_COVERAGE
// coverage.py calls this, from the Python that cocotb runs inside this program.
extern "C" void cdcgen_forget_counts() { Verilated::threadContextp()->coveragep()->zero(); }
#endif

#define COUNT(name, words) +4 * words
#define FALL(name, words) top->name = 0;
#define RISE(name, words) top->name = 1;
#define TAKE(name, words) \
    std::memcpy(&top->name, request, sizeof top->name); \
    request += 4 * words;
#define GIVE(name, words) \
    std::memcpy(reply, &top->name, sizeof top->name); \
    reply += 4 * words;

static int serve(int replies_fd) {
    // A reply's last word flags unknown outputs, which two-state simulation never has.
    const size_t request_size = 0 INPUTS(COUNT), reply_size = 4 OUTPUTS(COUNT), batch = 256;
    const auto top = std::make_unique<Vtop>("");
    std::vector<uint8_t> requests(batch * request_size), replies(batch * reply_size);
    size_t held = 0;
    ssize_t count;
    while ((count = read(STDIN_FILENO, requests.data() + held, requests.size() - held)) > 0) {
        const uint8_t* request = requests.data();
        uint8_t* reply = replies.data();
        for (held += count; held >= request_size; held -= request_size, reply += 4) {
            INPUTS(TAKE)
            CLOCKS(FALL)
            top->eval();
            OUTPUTS(GIVE)
            CLOCKS(RISE)
            top->eval();
        }
        std::memmove(requests.data(), request, held);
        for (const uint8_t* next = replies.data(); next < reply; next += count) {
            if ((count = write(replies_fd, next, reply - next)) < 0) return 1;
        }
    }
    top->final();
    return 0;
}

int main(int argc, char** argv) {
#ifdef COCOTB_MAIN
    if (argc > 1 && !std::strcmp(argv[1], "+cocotb")) return cocotb_main(argc, argv);
#endif
    Verilated::commandArgs(argc, argv);
    const char* option = Verilated::commandArgsPlusMatch("replies=");
    return *option ? serve(std::atoi(std::strchr(option, '=') + 1)) : 2;
}
