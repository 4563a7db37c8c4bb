"""The SystemRDL, as its compiler reads it, against the Verilog."""

import sys

import pytest
from systemrdl import RDLCompiler, warnings
from systemrdl.rdltypes import OnWriteType

import cdcgen
from cdc_tb.simulators.engine import RtlStream

from .builds import built, run

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


def accepted(access, *arguments):
    try:
        return access(*arguments) or 0
    except cdcgen.CdcError as error:
        assert "refused a write" in str(error) or "gave no value" in str(error)
        return None


@pytest.mark.parametrize("name", ["watchful", "crossed"])
def test_each_registers_address_access_and_reset_value(name, capsys):
    build = built(name)
    compiler = RDLCompiler(warning_flags=warnings.ALL & ~warnings.MISSING_RESET)
    compiler.compile_file(str(build.path / f"{name}.rdl"))
    top = compiler.elaborate().top
    assert not capsys.readouterr().err
    registers = {each.absolute_address: each for each in top.registers(unroll=True)}
    addresses = range(0, 1 << build.core.description.register_map.address_bits, 4)
    assert registers.keys() <= {*addresses}
    with RtlStream(build, bank=None, simulator="icarus") as rtl:
        for address in addresses:
            fields = registers[address].fields() if address in registers else []
            resets = [field.get_property("reset") for field in fields]
            wanted = None
            if fields and None not in resets:
                wanted = sum(reset << f.lsb for reset, f in zip(resets, fields, strict=True))
            assert accepted(rtl.read, address) == wanted, hex(address)
        # Downwards, so that the table is whole for the commit, and CHECKSUM has something to clear.
        for address in reversed(addresses):
            fields = registers[address].fields() if address in registers else []
            word = 0xFFFFFFFE if address == 0x20 else 0xFFFFFFFF  # not MONITOR_CONTROL.START
            writable = any(field.is_sw_writable for field in fields)
            assert (accepted(rtl.write, address, word) is not None) == writable, hex(address)
            if writable and fields[0].is_sw_readable:
                kept = [f for f in fields if f.get_property("onwrite") != OnWriteType.wclr]
                assert rtl.read(address) == word & sum((1 << f.width) - 1 << f.lsb for f in kept)


def test_peakrdl_makes_ipxact_and_a_uvm_model(tmp_path):
    rdl = built("watchful").path / "watchful.rdl"
    for kind, name in (("ip-xact", "map.xml"), ("uvm", "map.sv")):
        assert run(sys.executable, "-m", "peakrdl", kind, rdl, "-o", name, cwd=tmp_path) == (0, "")
        assert "MONITOR_CONTROL" in (tmp_path / name).read_text()
