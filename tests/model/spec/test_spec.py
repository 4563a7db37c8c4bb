import pytest

import cdcgen
from cdc_model.spec.spec_io import override, spec_to_toml


def test_the_defaults_are_the_papers_link():
    spec = cdcgen.load_spec()
    assert spec.link.bank_dispersions_ps_nm == (0, 2550, 3400, 4250)
    assert spec.link.chirp(3400) == pytest.approx(10.19526, abs=1e-5)
    assert (spec.filter.fft_size, spec.lanes, spec.input_rms) == (256, 128, 9.6)


def test_overrides_are_toml_and_a_bare_word_is_a_string():
    settings = ["link.oversampling=5/4", "core.name = rx_1", "link.length_km=[-5, 7.5]"]
    spec = cdcgen.load_spec(overrides=[*settings, "core.tready=true", "wordlengths.stages.fft2=8"])
    assert (spec.link.oversampling, spec.core.name, spec.core.tready) == ("5/4", "rx_1", True)
    assert spec.link.length_km == (-5, 7.5) and spec.wordlengths.stages == {"fft2": 8}


def test_a_total_dispersion_replaces_the_lengths():
    spec = override(cdcgen.load_spec(), {"link.dispersion_ps_nm": 2400})
    assert spec.link.bank_dispersions_ps_nm == (2400,) and spec.link.bank_label(0) == "2400 ps/nm"
    assert override(spec, {"link.length_km": 10}).link.bank_dispersions_ps_nm == (170,)


def test_a_spec_survives_being_written(tmp_path):
    settings = {"core.dispersion_range_ps_nm": [0, 5000], "wordlengths.stages.multiply": 10}
    spec = cdcgen.load_spec(overrides=settings)
    (tmp_path / "spec.toml").write_text(spec_to_toml(spec))
    assert cdcgen.load_spec(tmp_path / "spec.toml") == spec


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["filter.fft_sise=64"], "did you mean filter.fft_size?"),
        (["link.length=10"], "did you mean link.length_km?"),
        (["core.step=64"], "did you mean filter.step?"),
        (["step=64"], "did you mean filter.step?"),
        (["filtre.step=64"], "did you mean filter?"),
        (["filter.zzz=1"], "the choices are filter.fft_size, "),
        (["filter=3"], "is a section"),
        (["filter.step"], "expected section.key=VALUE"),
        (["filter.step=300"], "cannot exceed filter.fft_size"),
        (["filter.step=0"], "filter.step = 0"),
        (["filter.step=true"], "must be a valid integer"),
        (["filter.fft_size=1000000"], "4096"),
        (["link.length_km=nan"], "finite"),
        (["link.length_km=[]"], "at least 1"),
        (["link.length_km=1e9"], "exceeds 1,000,000 ps/nm"),
        (["link.length_km=1", "link.dispersion_ps_nm=2"], "not both"),
        (["link.oversampling=1/0"], "is not a ratio"),
        (["link.oversampling=0.5"], "from 1 to 8"),
        (["link.modulation=8psk"], "'16qam', '32qam' or '64qam'"),
        (["link.entropy_bits=6.8"], "one polarisation, must be above 2 and at most 4"),
        (["link.entropy_bits=0"], "must be above 2"),
        (["link.target_ber=2"], "link.target_ber = 2"),
        (["link.carrier_offset_ghz=3.6e9"], "within half the sample rate"),
        (["tolerance.carrier_offset_ghz=-1"], "greater than or equal to 0"),
        (["tolerance.carrier_leakage_db=26"], "less than or equal to 0"),
        (["core.carrier_range_ghz=[1, -1]"], "must be [lowest, highest]"),
        (["link.dispersion_ps_nm_km=0", "link.dispersion_slope_ps_nm2_km=0.09"], "at least ±0.01"),
        (["filter.matched=true", "filter.bandwidth=0.9"], "filter.bandwidth must be 1"),
        (["filter.matched=true", "filter.method=impulse-truncation"], "undoes dispersion alone"),
        (["link.receiver_response=3"], "must be the name of a table"),
        (["core.name=2fast"], "not a Verilog identifier"),
        (["core.name=a;b"], "not a Verilog identifier"),
        (["core.name=logic"], "Verilog keyword"),
        (["core.name=clk"], "one of the core's ports"),
        (["core.dispersion_range_ps_nm=[0, 100]"], "2550 ps/nm is outside"),
    ],
)
def test_a_bad_spec_gets_one_line_with_the_cause(settings, cause):
    with pytest.raises(cdcgen.CdcError) as error:
        cdcgen.load_spec(overrides=settings)
    assert cause in str(error.value) and "\n" not in str(error.value)


@pytest.mark.parametrize(
    "changes", [{"link": {"dispersion_ps_nm": 85}}, ["link={dispersion_ps_nm=85}"]], ids=str
)
def test_a_nested_override_keeps_the_rest_of_its_section(changes):
    spec = cdcgen.load_spec(None, {"link.symbol_rate_gbd": 10, "link.length_km": 700})
    assert override(spec, changes) == override(spec, {"link.dispersion_ps_nm": 85})
    assert override(spec, {"link": {}}) == override(spec, {"link": None}) == cdcgen.load_spec()
