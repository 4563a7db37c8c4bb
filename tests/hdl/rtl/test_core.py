"""The core inside another Amaranth design, in Amaranth's own simulator."""

import numpy as np
import pytest
from amaranth.hdl import Fragment, Module, signed
from amaranth.sim import Simulator

import cdcgen

SMALL = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": [0, 5, 10]}
FOLDED = {"core.fft_lanes": 4}
CASES = {
    "rom": {},
    "textbook": {"core.architecture": "textbook"},
    "fpga": {"core.target": "fpga", "core.polarizations": 2},
    "fixed": {"core.coefficients": "fixed", "link.length_km": 10},
    "programmable": {"core.coefficients": "programmable", "core.tready": True},
    "odd": {"filter.fft_size": 15, "filter.step": 7, "core.max_adder_depth": 1},
    "taps": {"filter.taps_per_bin": 2, "link.length_km": [-40, 60], "core.tready": True},
    "folded": FOLDED | {"filter.step": 12, "link.length_km": [0, 3], "core.polarizations": 2},
    "padded": FOLDED
    | {"core.pad_tdata": True, "core.output_bits": 9, "core.tuser": True, "core.tlast": True}
    | {"core.tready": True},
    "folded-ram": FOLDED
    | {"filter.fft_size": 64, "filter.step": 32, "core.target": "fpga", "core.tready": True},
    "folded-no-overlap": FOLDED
    | {"filter.step": 16, "link.length_km": 0, "core.coefficients": "programmable"},
}


@pytest.mark.parametrize("case", CASES)
def test_embedded_core_equals_the_model(case):
    spec = cdcgen.load_spec(overrides=SMALL | CASES[case])
    core = cdcgen.component(spec)
    model, rng, blocks = core.model, np.random.default_rng(1), 14
    fold, lanes, pols = spec.fold, spec.lanes, spec.core.polarizations
    codes = rng.integers(-14, 15, (pols, blocks, spec.filter.step, 2))
    codes[:, 5:7] = 31
    banks = rng.integers(spec.banks if hasattr(core, "bank") else 1, size=blocks)
    streams = [model.stream() for _ in range(pols)]
    expected = np.stack(
        [s.process(x.reshape(-1, 2), banks) for s, x in zip(streams, codes, strict=True)]
    )
    overloaded = np.any([s.flags for s in streams], axis=(0, 2))
    beats = codes.reshape(pols, -1, lanes, 2)
    seen, flags = [], []

    async def bench(ctx):
        sent = 0
        for _ in range(4 * blocks * fold + 3 * core.latency_cycles):
            offered = sent < blocks * fold and rng.random() < 0.8
            ctx.set(core.s_axis.valid, offered)
            if offered:
                beat = [[{"i": i, "q": q} for i, q in x] for x in beats[:, sent].tolist()]
                ctx.set(core.s_axis.payload, beat)
                if hasattr(core, "bank"):
                    ctx.set(core.bank, int(banks[sent // fold]))
            if spec.core.tready:
                ctx.set(core.m_axis.ready, rng.random() < 0.7)
            sent += offered and ctx.get(core.s_axis.ready)
            if ctx.get(core.m_axis.valid & core.m_axis.ready):
                seen.append([[(x.i, x.q) for x in pol] for pol in ctx.get(core.m_axis.payload)])
                flags.append(ctx.get(core.overflow))
                if case == "padded":
                    assert ctx.get(core.m_axis_tuser) == flags[-1]
                    assert ctx.get(core.m_axis_tlast) == (len(seen) % fold == 0)
            await ctx.tick()

    receiver = Module()
    receiver.submodules.cdc = core
    simulator = Simulator(receiver)
    simulator.add_clock(1e-9)
    simulator.add_testbench(bench)
    simulator.run()
    np.testing.assert_array_equal(np.swapaxes(seen, 0, 1).reshape(pols, -1, 2), expected)
    assert overloaded.any() and not overloaded.all()
    assert flags == [flag and beat == fold - 1 for flag in overloaded for beat in range(fold)]


def test_a_padded_sample_has_each_field_on_a_byte():
    core = cdcgen.component(cdcgen.load_spec(overrides=SMALL | CASES["padded"]))
    Fragment.get(core, None)  # Amaranth warns of a component that is never elaborated
    for stream, q_offset, bits in ((core.s_axis, 8, 6), (core.m_axis, 16, 16)):
        sample = stream.payload[0][0].shape()
        assert (sample.size, sample["q"].offset) == (2 * q_offset, q_offset)
        assert sample["i"].shape == sample["q"].shape == signed(bits)
