"""Values as people type them, and as NumPy holds them."""

import pickle
from collections.abc import Sequence

import numpy as np
import pydantic
import pytest

import cdcgen
from cdc_model.spec.link import Link
from cdc_model.spec.quantities import parse_number
from cdc_model.spec.values import plain_arguments

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("key", "typed", "plain"),
    [
        *(
            ("link.length_km", typed, [80, 120])
            for typed in ("80,120", "80, 120 km", "80km;120000 m", "[80, 120] km", "[80,120]")
        ),
        ("link.length_km", '"80 km"', 80),
        ("link.length_km", '["80 km", 0.5]', [80, 0.5]),
        ("link.length_km", "0,150,200,250", [0, 150, 200, 250]),
        ("link.length_km", "0,1e-7,1e4", [0, 1e-7, 1e4]),
        ("link.length_km", "[0,1e-07,1E+04]", [0, 1e-7, 1e4]),
        ("link.length_km", "0,500,1e3", [0, 500, 1000]),
        ("link.length_km", "1e3,2e3,5", [1000, 2000, 5]),
        ("link.length_km", "1e2,100.5", [100, 100.5]),
        ("link.length_km", "1e-1, 1e1,1e2 km", [0.1, 10, 100]),
        ("link.dispersion_ps_nm", "0,1e-7,1e6", [0, 1e-7, 1e6]),
        ("link.length_km", "80,5; −2,25", [80.5, -2.25]),
        ("link.dispersion_ps_nm", "1700,3400 ps/nm", [1700, 3400]),
        ("core.dispersion_range_ps_nm", "-5, 5 ns/nm", [-5000, 5000]),
        ("link.symbol_rate_gbd", "60 GBd", 60),
        ("link.symbol_rate_gbd", "59,84", 59.84),
        ("link.roll_off", "5 %", 0.05),
        ("link.roll_off", ".2", 0.2),
        *(("link.modulation", typed, "64qam") for typed in ("64QAM", "64-QAM", "QAM64")),
        ("core.coefficients", "ROM", "rom"),
        ("wordlengths.rounding", "Half_Up", "half-up"),
        ("core.tready", "True", True),
        ("core.name", "Rx_1e3", "Rx_1e3"),
        ("core.input_bits", "8 bit", 8),
        ("filter.step", "1e2", 100),
        ("wordlengths.stages.fft1", "9,5", 9.5),
    ],
)
def test_typed_text(key, typed, plain):
    assert cdcgen.load_spec(None, f"{key}={typed}") == cdcgen.load_spec(None, {key: plain})


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("offset_ghz", "-250 MHz", -0.25),
        ("clock_mhz", "1.1ghz", 1100),
        ("leakage_db", "-26dB", -26),
        ("wavelength_nm", "1.55 µm", 1550),
        ("rate_gbd", "60e9 baud", 60),
        ("rate_gbd", "500 MBaud", 0.5),
        *(("d_ps_nm_km", f"17 ps/{unit}", 17) for unit in ("nm/km", "(nm·km)", "nm-km", "nm km")),
        ("d_ps_nm_km", "17e-6 s/m^2", 17),
        ("slope_ps_nm2_km", "0.057 ps/(nm² km)", 0.057),
        ("slope_ps_nm2_km", "57 s/m3", 0.057),
    ],
)
def test_the_unit_follows_from_the_name(name, typed, value):
    assert parse_number(name, typed) == value


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("link.length_km=80,5", "could mean 80.5"),
        ("link.length_km=80,5e-1", "could mean 80.5e-1"),
        ("link.length_km=1,05e3", "could mean 1.05e3"),
        ("link.length_km=1.000,5", "could mean 1000.5"),
        ("link.length_km=1,000.5", "could mean 1000.5"),
        ("link.length_km=80-120", "is a range"),
        ("link.length_km=0, 2,5", "could mean 2.5"),
        ("link.length_km=12,000 km", "could mean 12000"),
        ("link.dispersion_ps_nm=1,700", "could mean 1700"),
        ("link.wavelength_nm=1,550", "could be 1550 or 1.550"),
        ("link.dispersion_ps_nm=1 700", "is not a number"),
        ("link.length_km=50 miles", "cannot be given in miles; use km"),
        ("link.length_km=2 Mm", "use km"),
        ("link.symbol_rate_gbd=60 GS/s", "use GBd"),
        ("link.symbol_rate_gbd=60G", "use GBd"),
        ("core.clock_mhz=500 mHz", "use MHz"),
        *(
            (f"link.dispersion_ps_nm=17 {unit}", "use ps/nm")
            for unit in ("ps/nm/km", "ps/km", "ps nm", "km", "%")
        ),
        ("link.dispersion_ps_nm_km=-21.7 ps^2/km", "use ps/nm/km"),
        ("link.roll_off=1 dB", "cannot be given in dB"),
        ("filter.step=64.5", "must be a valid integer"),
        ("link.length_km=1e999 km", "finite"),
    ],
)
def test_unclear_text_is_refused(setting, cause):
    with pytest.raises(cdcgen.CdcError, match=f"^{setting.partition('=')[0]}.*{cause}"):
        cdcgen.load_spec(None, setting)


@pytest.mark.parametrize(("typed", "lengths"), [("2,5", (2, 5)), ("12,500 km", (12, 500))])
def test_a_pair_that_may_be_one_number_is_remarked_on(typed, lengths):
    with pytest.warns(cdcgen.CdcWarning, match="taken as two values"):
        assert Link(length_km=typed).length_km == lengths


@pytest.mark.parametrize("lengths", [np.arange(0, 6, 2), range(0, 6, 2), [np.int8(0), 2, "4"]])
def test_numpy_values_and_ranges(lengths):
    given = {"filter.step": np.int64(64), "core.tready": np.True_, "link.roll_off": np.array(0.5)}
    plain = {"filter.step": 64, "core.tready": True, "link.roll_off": 0.5}
    spec = cdcgen.load_spec(None, given | {"link.length_km": lengths})
    assert spec == cdcgen.load_spec(None, plain | {"link.length_km": [0, 2, 4]})


def test_a_functions_arguments():
    @plain_arguments
    def echo(
        *, count: int | None = None, levels_db: Sequence[float] = (), signal: np.ndarray = None
    ):
        return count, levels_db, signal

    signal = np.zeros(3)
    count, levels, same = echo(count=np.float64(1e6), levels_db=range(2), signal=signal)
    assert (type(count), count, levels) == (int, 10**6, (0, 1)) and same is signal
    for bad in (1.5, "many", [1], range(10**30)):
        with pytest.raises(cdcgen.CdcError, match="count"):
            echo(count=bad)


@pytest.mark.parametrize("kind", [cdcgen.CdcError, ValueError, pydantic.ValidationError])
def test_a_bad_value_in_a_constructor(kind):
    for make in (lambda: cdcgen.Spec(link={"roll_off": 2}), lambda: Link(roll_off=2)):
        with pytest.raises(kind) as error:
            make()
        copy = pickle.loads(pickle.dumps(error.value))
        assert str(copy) == "link.roll_off = 2: must be less than or equal to 1"


@pytest.mark.parametrize("function", [cdcgen.model, cdcgen.load_spec])
@pytest.mark.parametrize("source", [{"link.length_km": 80}, 7, ["spec.toml"]])
def test_a_source_of_another_type(function, source):
    with pytest.raises(cdcgen.CdcError, match=f"type {type(source).__name__}; .*load_spec"):
        function(source)
