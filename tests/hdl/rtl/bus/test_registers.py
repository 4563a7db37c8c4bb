import numpy as np
from amaranth.hdl import Module, Signal
from amaranth.sim import Simulator

from cdc_hdl.rtl.bus.registers import counter


def test_the_split_counter_is_exact_on_every_clock():
    m, event, clear = Module(), Signal(), Signal()
    count, rng, seen = counter(m, "count", event, clear, bits=8), np.random.default_rng(0), set()

    async def bench(ctx):
        total = 0
        for cycle in range(1500):
            happens, clears = cycle < 600 or rng.random() < 0.6, cycle in (303, 1400)
            ctx.set(event, happens)
            ctx.set(clear, clears)
            await ctx.tick()
            total = 0 if clears else (total + happens) % 256
            assert ctx.get(count) == total
            seen.add(total)

    simulator = Simulator(m)
    simulator.add_clock(1e-9)
    simulator.add_testbench(bench)
    simulator.run()
    assert len(seen) == 256
