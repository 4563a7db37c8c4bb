import re

import pytest

from cdc_model.support.errors import CdcError, CdcWarning
from cdc_synth.library.liberty import parse
from cdc_synth.library.special_cells import special_cells


def with_copy(liberty, name, old="", new=""):
    """The library with a copy of its buffer, changed and named `name`."""
    buffer = liberty[liberty.index("cell (buffer)") : liberty.index("cell (invert)")]
    copy = buffer.replace("(buffer)", f"({name})").replace(old, new)
    return liberty.replace("cell (flop)", f"{copy} cell (flop)")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("extra", "area", 'is_isolation_cell : "true"; area'),
        ("extra", "area", "is_level_shifter : true; area"),
        ("extra", "area", "always_on : true; area"),
        ("extra", "area", "pad_cell : true; area"),
        ("extra", "area", "switch_cell_type : coarse_grain; area"),
        ("extra", "area", "pg_pin (KEEP) { pg_type : backup_power; } area"),
        ("extra", "capacitance", "isolation_cell_data_pin : true; capacitance"),
        ("extra", "function", 'three_state : "A"; function'),
        ("extra", "pin (Z)", "pin (SLEEP) { direction : input; } pin (Z)"),
        ("extra", "100, 1100", "400, 1400"),
        ("lpflow_keeper_1", "", ""),
        ("probe_p_8", "", ""),
        ("dlygate4sd1_1", "", ""),
        ("DEL025D1", "", ""),
    ],
)
def test_a_cell_with_another_purpose_is_not_mapped_to(round_liberty, load_text, name, old, new):
    library = load_text(with_copy(round_liberty, name, old, new))
    assert [cell.name for cell in library.cells.values() if not cell.usable] == [name]
    assert name not in [cell.name for cell in parse(library.text.decode()).all("cell")]


def test_ordinary_cells_are_kept(round_liberty, load_text):
    text = with_copy(round_liberty, "extra", "area", "is_isolation_cell : false; area")
    assert len(load_text(text.replace("cell (", "cell (probe_co_")).usable) == 7


def test_constants_come_from_a_tie_cell_and_not_from_a_bundle_of_spares(round_liberty, load_text):
    low, high = (f'pin (Y{k}) {{ direction : output; function : "{k}"; }}' for k in (0, 1))
    more = f"cell (bundle) {{ area : 20; {low} }} cell (both) {{ area : 2; {low} {high} }}"
    library = load_text(round_liberty.replace("cell (flop)", f"{more} cell (flop)"))
    cells = special_cells(library)
    assert (cells.tie_low, cells.tie_high) == ("both tie (.Y0(Y));", "both tie (.Y1(Y));")
    assert not library.cells["bundle"].usable


def test_a_cell_without_an_area_is_not_used_as_if_it_were_free(load_text, round_liberty):
    text = re.sub(r"(cell \(nor2\) \{) area : [\d.]+;", r"\1", round_liberty)
    with pytest.warns(CdcWarning, match="part0.lib gives no area for nor2"):
        assert not load_text(text).cells["nor2"].usable


def test_a_library_without_a_plain_flip_flop_is_refused_by_its_file(load_text, round_liberty):
    with pytest.raises(CdcError, match=r"part0\.lib .* no flip-flop on the rising edge"):
        load_text(round_liberty.replace('clocked_on : "CK"', 'clocked_on : "!CK"'))
