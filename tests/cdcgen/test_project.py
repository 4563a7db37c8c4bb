"""`load_spec` and `load_build`, on each kind of source."""

import pytest

import cdcgen

SMALL = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 2}


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    spec = cdcgen.load_spec(None, SMALL | {"core.coefficients": "programmable"})
    return cdcgen.generate(spec, output=tmp_path_factory.mktemp("build"))


def test_a_spec_is_varied():
    spec = cdcgen.load_spec(None, SMALL)
    other = cdcgen.load_spec(
        spec, {"link.dispersion_ps_nm": 50, "filter.step": None, "filter.fft_size": 128}
    )
    assert (other.link.bank_dispersions_ps_nm, other.filter.step) == ((50,), 128)
    assert cdcgen.load_spec(spec) == spec == cdcgen.load_spec(None, SMALL)


def test_a_builds_spec_is_varied(build):
    for source in (build, build.path, str(build.path)):
        assert cdcgen.load_spec(source) == build.spec
        varied = cdcgen.load_spec(source, ["core.polarizations=2"])
        assert varied.core.polarizations == 2 and varied.wordlengths == build.spec.wordlengths
    assert cdcgen.load_build(build.path).spec.core.polarizations == 1


def test_a_programmable_build_takes_another_fibre(build):
    (table,) = cdcgen.coefficients(build, length_km=1)
    for source in (build, build.path):
        (same,) = cdcgen.coefficients(cdcgen.load_build(source, {"link.length_km": 1}))
        assert (same.checksum, same.signature) == (table.checksum, table.signature)
    assert table.checksum != cdcgen.coefficients(build)[0].checksum
    with pytest.raises(cdcgen.CdcError, match="`overrides` cannot change filter"):
        cdcgen.load_build(build.path, {"filter.step": 2})
