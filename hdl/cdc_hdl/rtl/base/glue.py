"""Single registers and gates, for the modules that may hold only wires."""

from typing import Any

from amaranth.hdl import Module

from .blocks import Logic, gives, register, takes


class Register(Logic):
    """It has no reset. Place it under an enable to make it hold."""

    resets = False

    def __init__(self, name: str, purpose: str, bits: int) -> None:
        self.name, self.purpose = name, purpose
        super().__init__({"d": takes(bits, ""), "q": gives(bits, "")})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.q.eq(register(m, "held", self.d))
        return m


class Gate(Logic):
    clocked = resets = False


class ResetInverter(Gate):
    name = "reset"
    purpose = "Makes the reset active high, as it is in every module below the top."

    def __init__(self) -> None:
        super().__init__({"active_low": takes(1, ""), "active_high": gives(1, "")})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.active_high.eq(~self.active_low)
        return m


class NestedEnable(Gate):
    name = "nested_enable"
    purpose = "Enables a module while its own enable and its parent's are both high."

    def __init__(self) -> None:
        super().__init__({"own": takes(1, ""), "other": takes(1, ""), "enable": gives(1, "")})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.enable.eq(self.own & self.other)
        return m


class EnableOrReset(NestedEnable):
    name = "enable_or_reset"
    purpose = "Opens a clock gate during reset too, since a synchronous reset needs its clock."

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.enable.eq(self.own | self.other)
        return m
