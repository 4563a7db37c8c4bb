"""A new register takes one declaration and its behaviour."""

import gc

import pytest

import cdcgen
from cdc_hdl.directory.contents import build_files
from cdc_hdl.export import batches
from cdc_hdl.rtl.bus.registers import Registers
from cdc_model.core import register_map
from cdc_model.core.register_map import Field, Register
from cdc_model.support.progress import silent

from ...directory.deliverables.builds import spec_of

SCRATCH = Register("SCRATCH", 0x28, "Keeps a note", (Field("NOTE", 4, "Any", 8),), "store")
SEEN = Register("SEEN", 0x2C, "Whether a table was loaded")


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
    assert "assign scratch_written = taking_word & (awaddr[8:2] == 7'ha);" in files["loadable.v"]
    assert "scratch_written ? wdata[11:4] : scratch" in files["loadable.v"]
    assert "araddr == 9'h2c" in files["loadable.v"]
    for name in ("loadable_regs.h", "loadable_datasheet.md", "manifest.json"):
        assert all(word in files[name] for word in ("SCRATCH", "NOTE", "SEEN")), name


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
def test_a_register_without_behaviour_is_named(core):
    with pytest.raises(AssertionError, match="no behaviour was given for SEEN"):
        build_files(core, silent)
    gc.collect()  # Amaranth warns of the abandoned module as it is freed
