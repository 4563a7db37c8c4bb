"""A new register takes one declaration and its behaviour."""

import gc
from pathlib import Path

import pytest

import cdcgen
from cdc_hdl.directory.contents import build_files
from cdc_hdl.export import batches
from cdc_hdl.rtl.bus.registers import Registers
from cdc_model.core import register_map
from cdc_model.core.register_map import Field, Register
from cdc_model.support.progress import silent

from ...directory.deliverables.builds import spec_of

STORED = Path(__file__).parents[2] / "stored"
SCRATCH = Register("SCRATCH", 0x38, "Keeps a note", (Field("NOTE", 4, "Any", 8),), "store")
SEEN = Register("SEEN", 0x3C, "Whether a table was loaded")


@pytest.fixture
def core(monkeypatch, tmp_path):
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(batches, "cpu_count", lambda: 1)
    monkeypatch.setattr(register_map, "_DECLARED", [*register_map._DECLARED, SCRATCH, SEEN])
    return cdcgen.model(spec_of("loadable"))


def test_a_declaration_gives_the_decoder_header_datasheet_and_manifest(core, monkeypatch):
    table = Registers._table

    def with_behaviour(self, m, decoder):
        table(self, m, decoder)
        decoder.show(SEEN, self.loaded)

    monkeypatch.setattr(Registers, "_table", with_behaviour)
    files = build_files(core, silent)
    assert "assign scratch_written = taking_word & (awaddr[8:2] == 7'he);" in files["loadable.v"]
    assert "scratch_written ? wdata[11:4] : scratch" in files["loadable.v"]
    assert "assign seen_read = araddr == 9'h3c;" in files["loadable.v"]
    assert "id_read ? 32'h43444347" in files["loadable.v"]
    for name in ("loadable_regs.h", "loadable_datasheet.md", "manifest.json"):
        assert all(word in files[name] for word in ("SCRATCH", "NOTE", "SEEN")), name


def test_an_earlier_build_does_not_gain_the_register(core):
    for name in ("v3-fpga", "v4-techniques"):
        layout = cdcgen.load_build(STORED / name).core.description.register_map
        assert register_map.BLOCKS in layout.registers and SCRATCH not in layout.registers
    assert SCRATCH in core.description.register_map.registers


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
def test_a_register_without_behaviour_is_named(core):
    with pytest.raises(AssertionError, match="no behaviour was given for SEEN"):
        build_files(core, silent)
    gc.collect()  # Amaranth warns of the abandoned module as it is freed
