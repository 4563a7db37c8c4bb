import pytest

import cdcgen
from cdc_hdl.rtl.memory import rom


@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
def test_a_rom_in_pages_is_proved(monkeypatch, tmp_path):
    """Five banks of four phases fill two and a half of the four pages."""
    monkeypatch.setattr(rom, "PAGE_BITS", 3)
    keys = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": [1, 2, 3, 4, 5]}
    keys |= {"core.fft_lanes": 4, "core.tready": True}
    build = cdcgen.generate(cdcgen.load_spec(overrides=keys), output=tmp_path)
    assert "page2_word0" in build.verilog[0].read_text()
    assert cdcgen.prove(build).passed
