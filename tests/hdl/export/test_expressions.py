"""Joining Yosys's assignments into expressions changes no value."""

import operator
import random

import pytest
from amaranth.hdl import Cat, Const, Module, Mux
from amaranth.sim import Simulator

from cdc_hdl.export.convert import Job, convert
from cdc_hdl.rtl.base.blocks import Logic, gives, takes

from ..directory.deliverables.builds import icarus

INPUT_BITS, OUTPUTS, VECTORS = (1, 3, 4, 7), 150, 60
BINARY = [getattr(operator, name) for name in ("add", "add", "sub", "mul", "and_", "or_", "xor")]
BINARY += [operator.eq, operator.ne, operator.lt, operator.ge]


class RandomLogic(Logic):
    """Unnamed expressions of mixed widths and signs, each cut or extended to its output."""

    clocked = resets = False

    def __init__(self, seed):
        self.rng = random.Random(seed)
        widths = [self.rng.randint(1, 14) for _ in range(OUTPUTS)]
        super().__init__({"x": takes(INPUT_BITS, ""), "y": gives(widths, "")})

    def expression(self, depth):
        rng = self.rng
        if not depth:
            value = rng.choice([*self.x, Const(rng.randrange(1, 20))])
            return value.as_signed() if rng.random() < 0.4 else value
        a, b, c = (self.expression(rng.randrange(depth) if n else depth - 1) for n in range(3))
        if rng.random() < 0.55:
            return rng.choice(BINARY)(a, b)
        low = rng.randrange(len(a))
        forms = (~a, a.any(), a.all(), a[: low + 1], a[low:], a.as_signed(), a.as_unsigned())
        return rng.choice([*forms, Cat(a, b), Mux(c[0], a, b), Mux(c, b, a), a.shift_left(2)])

    def elaborate(self, platform):
        m = Module()
        m.d.comb += [y.eq(self.expression(self.rng.randint(2, 4))) for y in self.y]
        with m.Switch(self.x[1]):  # which Yosys writes as a function
            for case in range(5):
                with m.Case(case):
                    m.d.comb += self.y[0].eq(self.expression(2))
        return m


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.regress) for n in range(2, 12))]
)
def test_icarus_and_amaranths_simulator_agree_on_random_logic(seed, tmp_path):
    rng, expected = random.Random(seed), []
    vectors = [[rng.getrandbits(bits) for bits in INPUT_BITS] for _ in range(VECTORS)]
    block, simulated = RandomLogic(seed), RandomLogic(seed)

    async def bench(ctx):
        for vector in vectors:
            for signal, value in zip(simulated.x, vector, strict=True):
                ctx.set(signal, value)
            expected.append([ctx.get(y) for y in simulated.y])

    simulator = Simulator(simulated)
    simulator.add_testbench(bench)
    simulator.run()

    (converted,) = convert([Job(block, [*block.pins()], "top")])
    inputs = "".join(f"reg [{bits - 1}:0] x{n};" for n, bits in enumerate(INPUT_BITS))
    pins = ", ".join(f".x{n}(x{n})" for n in range(len(INPUT_BITS)))
    show = f'#1 $display("{"%0d " * OUTPUTS}", {", ".join(f"it.y{n}" for n in range(OUTPUTS))});\n'
    steps = ("".join(f"x{n} = {x};" for n, x in enumerate(vector)) + show for vector in vectors)
    (tmp_path / "both.v").write_text(
        f"module logic_{converted.text}\n"
        f"module bench; {inputs} logic_ it({pins}); initial begin {''.join(steps)} end endmodule"
    )
    status, log = icarus(["both.v"], tmp_path, tmp_path)
    assert status == 0
    assert [list(map(int, line.split())) for line in log.splitlines()] == expected
