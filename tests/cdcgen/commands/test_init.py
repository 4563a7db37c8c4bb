"""`init`. benchmarks/search/init_choice.py compares its choices with a sweep."""

import re
import tomllib
import warnings
from dataclasses import replace

import pytest

import cdcgen
from cdc_hdl.directory.deliverables.firmware import dispersion_range_ps_nm
from cdc_model.estimate.cost import total_cost
from cdc_model.search.shape import search
from cdc_model.spec.spec_io import dotted, override
from cdcgen.commands.init.request import request_of
from cdcgen.presets import PRESETS, preset_named

LINK = "[link]\nsymbol_rate_gbd = 4\nlength_km = [100, 600]\n"
SMALL = {"link.symbol_rate_gbd": 4, "link.length_km": 600}


def requirements(source=None, overrides=(), preset=None, lanes=None, clock_mhz=None):
    preset = preset and preset_named(preset)
    return request_of(source, preset, overrides, lanes, clock_mhz, 0.3).requirements


def test_the_written_spec_is_the_core_that_was_shown_and_meets_the_budget(cli, tmp_path):
    (tmp_path / "link.toml").write_text(LINK + '[core]\nname = "mine"\n')
    (tmp_path / "core.toml").write_text("# my notes\n")
    words = ("init", tmp_path / "link.toml", "--clock-mhz", "1.2 GHz", "-o", tmp_path / "core.toml")
    outcome = cli(*words, "--json")
    assert outcome.status == 0, outcome.err
    assert "previous-core.toml" in outcome.err
    assert (tmp_path / "previous-core.toml").read_text() == "# my notes\n"

    best, *rivals = outcome.json["candidates"]
    assert rivals and all(best["cost"] <= rival["cost"] for rival in rivals)
    written = tomllib.loads((tmp_path / "core.toml").read_text())
    assert written["link"] == tomllib.loads(LINK)["link"]
    assert written["core"] == {"name": "mine", "clock_mhz": 1200}
    assert written["filter"] == {"fft_size": best["fft_size"], "step": 4}
    left_db = 0.3 - best["filter_penalty_db"] - best["adc_penalty_db"]
    assert left_db - 0.02 < written["wordlengths"]["max_penalty_db"] < left_db

    core = cdcgen.model(tmp_path / "core.toml")
    assert total_cost(core.description).ge == best["cost"]
    report = cdcgen.ber(tmp_path / "core.toml", symbols=1 << 18, seed=5, jobs=1)
    assert 0.22 < report.worst.margin.penalty_db <= 0.3


@pytest.mark.regress
def test_a_response_is_found_from_the_new_specs_folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = 'rx "1" #2.csv'
    (tmp_path / name).write_text("frequency_ghz,magnitude_db\n0,0\n1,-0.1\n3,-0.5\n")
    given = [*(f"{k}={v}" for k, v in SMALL.items()), f"link.receiver_response={name}"]
    words = [word for each in (*given, "filter.fft_size=8") for word in ("--set", each)]
    for _ in range(2):  # The same spec again is in nobody's way.
        outcome = cli("init", *words, "--lanes", 4, "-o", "sub/core.toml")
    assert outcome.status == 0 and "warning" not in outcome.err
    assert "N = 8, M = 4" in outcome.out and "not compared: filter.fft_size" in outcome.out
    assert cdcgen.load_spec("sub/core.toml").link.receiver_response.magnitude_db == (0, -0.1, -0.5)


@pytest.mark.regress
def test_a_winner_that_misses_on_the_link_gets_longer_words(monkeypatch):
    simulated, rooms_db = search.simulated, []

    def worse(candidate):
        rooms_db.append(candidate.room_db)
        margin = simulated(candidate)
        return replace(margin, penalty_db=margin.penalty_db + 0.07)

    monkeypatch.setattr(search, "simulated", worse)
    choice = cdcgen.init(overrides=SMALL | {"filter.fft_size": 8}, lanes=4)
    assert choice.penalty_db <= 0.3
    assert choice.spec.wordlengths.max_penalty_db == rooms_db[-1] < rooms_db[0]


@pytest.mark.parametrize(
    ("given", "lanes"),
    [
        ({}, 128),
        ({"overrides": {"core.target": "fpga", "link.symbol_rate_gbd": 2}}, 8),
        ({"clock_mhz": 500}, 138),
        ({"overrides": {"core.clock_mhz": 60_000 / 7 * 8 / 100}}, 100),
        ({"clock_mhz": 100, "lanes": 2}, 2),
        ({"preset": "800ZR"}, 192),
        ({"preset": "OpenZR+", "clock_mhz": 1000}, 69),
        ({"preset": "400zr", "overrides": {"filter.step": 160}}, 160),
        ({"overrides": ["filter.fft_size=512", "filter.step=384", "core.fft_lanes=128"]}, 96),
    ],
)
def test_the_lanes_follow_from_what_is_given(given, lanes):
    assert requirements(**given).lanes == lanes


def test_only_the_keys_that_were_given_are_fixed(tmp_path):
    (tmp_path / "a.toml").write_text("[link]\nlength_km = 80\n[filter]\nfft_size = 64\n")
    asked = requirements(tmp_path / "a.toml", preset="400zr", lanes=16)
    assert asked.fixed == {"filter.fft_size": 64}
    assert asked.base.link.bank_dispersions_ps_nm == (1360,)
    assert asked.base.tolerance.level_db == 2
    assert {shape.fft_size for family in asked.shapes() for shape in family} == {64}

    spec = cdcgen.load_spec(None, {"filter.fft_size": 256})
    assert requirements(spec).fixed == {"filter.fft_size": 256}
    assert requirements(override(cdcgen.load_spec(), {"link.length_km": 10})).fixed == {}


def test_a_presets_title_goes_when_it_is_no_longer_true():
    def title(name, *overrides):
        return request_of(None, PRESETS[name], overrides, None, None, 0.3).title

    assert title("tutorial", "core.input_bits=7") == PRESETS["tutorial"].summary
    assert title("tutorial", "link.length_km=100") is None
    assert title("400zr", "core.coefficients=rom") is None


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ({}, {"core.clock_mhz": 285.8, "core.fpga_family": "ultrascale"}),
        ({"core.clock_mhz": 300}, {"core.fpga_family": "ultrascale"}),
        ({"core.clock_mhz": 125}, {}),
        ({"core.fpga_family": "ecp5"}, {"core.clock_mhz": 71.5}),
    ],
)
def test_an_fpga_gets_its_clock_and_a_family_that_is_fast_enough(given, added):
    given = {"core.target": "fpga", "link.symbol_rate_gbd": 2} | given
    request = request_of(None, None, given, None, None, 0.3)
    assert request.requirements.settings == given | added and request.added.keys() == added.keys()


@pytest.mark.regress
def test_an_fpgas_spec_marks_what_was_chosen_and_generates_without_a_warning(tmp_path):
    given = {"core.target": "fpga", "link.symbol_rate_gbd": 2, "link.length_km": 3000}
    with warnings.catch_warnings(action="error"):
        cdcgen.init(overrides=given, output=tmp_path / "core.toml")
        cdcgen.generate(tmp_path / "core.toml", output=tmp_path / "build")
    lines = (tmp_path / "core.toml").read_text().splitlines()
    assert dotted(tomllib.loads("\n".join(line for line in lines if "#" not in line))) == given


def test_a_build_gives_its_link_and_lanes_and_no_size(tmp_path):
    given = SMALL | {"filter.fft_size": 8, "filter.step": 4, "core.clock_mhz": 100}
    given |= {"core.target": "fpga"}
    build = cdcgen.generate(cdcgen.load_spec(None, given), output=tmp_path)
    asked = requirements(build.path)
    assert (asked.lanes, asked.fixed, asked.base.link) == (4, {}, build.spec.link)
    assert asked.base.wordlengths.data is None
    assert build.spec.core.max_adder_depth and asked.base.core.max_adder_depth is None
    assert requirements(build, clock_mhz=600).lanes == 8


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("--preset 400G", "the presets are 400zr, 800zr, 1600zr, openzr_plus, tutorial"),
        ("--lanes 0", "--lanes must be from 1 to 1024"),
        ("--max-penalty nan", "--max-penalty must be above 0"),
        ("--clock-mhz 50", "raise the clock to 67 MHz"),
        ("--preset tutorial --clock-mhz 11.1", "raise the clock to 12 MHz"),
        ("--clock-mhz -1", "core.clock_mhz"),
        ("--set link.lenght_km=3", "length_km"),
        ("--set core.monitor=7", "monitor"),
        ("--set core.monitor=true", 'needs core.coefficients = "programmable"'),
        ("--set core.coefficients=fixed", "holds one length"),
        ("--set link.modulation=64qam", "0.39 dB; set core.input_bits = 7, or raise --max-penalty"),
        ("--set link.oversampling=1", "so it aliases"),
        ("--set link.oversampling=1 --max-penalty 0.8", "so it aliases"),
        ("--set link.roll_off=0.2 --max-penalty 0.1", "dB, and the link itself 0."),
        ("--set wordlengths.max_penalty_db=0.25", "drop wordlengths.max_penalty_db"),
        (
            "--set filter.fft_size=160",
            "drop filter.fft_size, since N = 270, M = 128 would meet the budget",
        ),
        ("--set filter.fft_size=100", "none can be built with filter.fft_size = 100"),
        ("--lanes 1024 --set link.length_km=100", "power of two that fits is 512"),
        pytest.param(
            "--set link.length_km=1 --set filter.fft_size=8 --lanes 4 --set core.output_bits=4",
            "raise core.output_bits",
            marks=pytest.mark.regress,
        ),
    ],
)
def test_a_refusal_says_what_to_change(cli, tmp_path, words, says):
    outcome = cli("init", *words.split(), "-o", tmp_path / "core.toml")
    assert outcome.status == 2 and says in outcome.err
    assert not list(tmp_path.iterdir())


@pytest.mark.regress
def test_the_suggested_lanes_are_the_nearest_that_serve():
    given = {"preset": "800zr", "overrides": {"filter.taps_per_bin": 1}}
    with pytest.raises(cdcgen.CdcError, match="power of two that fits is 512") as refusal:
        cdcgen.init(**given, lanes=900)
    lanes = int(re.search(r"`lanes` to (\d+)", str(refusal.value))[1])

    def best_room_db(lanes):
        asked = requirements(**given, lanes=lanes)
        shapes = [family[-1] for family in asked.shapes()]
        return asked.front_end_limit_db - min(map(asked.front_end_db, shapes))

    half_db = best_room_db(512) / 2
    assert 512 < lanes < 900 and best_room_db(lanes + 1) < 1.05 * half_db < 1.1 * best_room_db(
        lanes
    )


@pytest.mark.parametrize(
    ("name", "promised_ps_nm", "size", "step", "taps"),
    [
        ("openzr_plus", 20_000, 256, 128, 2),
        ("400zr", 2400, 256, 128, 1),
        ("800zr", 2400, 512, 192, 1),
    ],
)
def test_a_presets_firmware_serves_its_range_on_the_last_channel(
    name, promised_ps_nm, size, step, taps
):
    shape = {"filter.fft_size": size, "filter.step": step, "filter.taps_per_bin": taps}
    spec = cdcgen.load_spec(None, PRESETS[name].settings | shape)
    last_nm = 299_792.458 / 191.3
    assert dispersion_range_ps_nm(spec)[1] * (1550 / last_nm) ** 2 >= promised_ps_nm


def test_a_standards_preset_says_which_roll_off_it_assumes():
    def remarks(name, *overrides):
        return " ".join(request_of(None, PRESETS[name], overrides, None, None, 0.3).remarks)

    for name in ("400zr", "800zr", "openzr_plus"):
        assert re.search(
            r"assumes a roll-off of 0\.1.*above 0\.14 the signal aliases", remarks(name)
        )
    assert "aliases" not in remarks("400zr", "link.oversampling=2")
    assert not remarks("400zr", "link.roll_off=0.05") and not remarks("tutorial")


def test_the_link_is_not_overwritten(cli, tmp_path):
    (tmp_path / "link.toml").write_text(LINK)
    outcome = cli("init", tmp_path / "link.toml", "-o", tmp_path / "link.toml")
    assert outcome.status == 2 and "would overwrite the input" in outcome.err
    assert (tmp_path / "link.toml").read_text() == LINK


@pytest.mark.regress
@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_meets_its_budget_at_every_corner(name, recwarn):
    choice = cdcgen.init(preset=name)
    assert cdcgen.ber(choice.spec, seed=77).worst.margin.penalty_db <= 0.3
    assert not [each for each in recwarn if each.category is cdcgen.CdcWarning]


@pytest.mark.regress
@pytest.mark.parametrize(
    ("given", "unit"),
    [
        ({"core.optimize": "energy"}, "fJ"),
        ({"core.target": "fpga", "core.clock_mhz": 300}, "LUT"),
        ({"core.architecture": "textbook"}, "GE"),
        ({"core.coefficients": "programmable", "core.monitor": True}, "GE"),
        ({"filter.taps_per_bin": 2}, "GE"),
        ({"core.fft_lanes": 32}, "GE"),
        ({"wordlengths.data": 11, "wordlengths.max_penalty_db": 0.05}, "GE"),
        ({"wordlengths.data": 10, "wordlengths.twiddle": 9, "wordlengths.coefficient": 8}, "GE"),
    ],
    ids=str,
)
def test_what_the_user_fixed_is_kept(tmp_path, given, unit):
    choice = cdcgen.init(overrides=SMALL | given, lanes=16, output=tmp_path / "core.toml")
    assert choice.unit == unit and choice.penalty_db <= 0.3
    assert cdcgen.load_spec(choice.file) == choice.spec == override(choice.spec, given)
