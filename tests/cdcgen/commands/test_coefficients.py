"""Tables for a core that exists: the command, the files, and firmware's way of loading them."""

import json
import os
import re
import shutil
import subprocess
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import cdcgen
from cdc_model import generator
from cdc_model.performance.penalty import measure_penalty
from cdc_model.spec.spec_io import spec_to_toml
from cdcgen import CdcError, CdcWarning
from cdcgen.commands.coefficients import coefficients
from cdcgen.project import open_project

ROM = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": [0, 3]}
ROM |= {"wordlengths.data": 10, "wordlengths.twiddle": 9, "wordlengths.coefficient": 8}
PARALLEL = ROM | {"core.coefficients": "programmable"}
CORES = {
    "rom": ROM | {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 0},
    "parallel": PARALLEL,
    "folded": PARALLEL | {"core.fft_lanes": 4},
    "taps": PARALLEL | {"filter.taps_per_bin": 3, "link.length_km": [-20, 40]},
}


@cache
def built(kind):
    with warnings.catch_warnings(action="ignore", category=CdcWarning):
        return open_project(None, CORES[kind]).build


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def test_the_three_forms_hold_the_same_words(cli, tmp_path):
    build = built("parallel")
    before = contents(build.path)
    lengths = "link.length_km=[3, -2.5]"
    result = cli("coefficients", build.path, "--set", lengths, "-o", tmp_path / "a b", "--json")
    assert result.status == 0 and "warning" not in result.err
    assert result.json["signature"] == build.manifest["signature"]
    first, second = result.json["tables"]
    assert (second["label"], second["dispersion_ps_nm"]) == ("-2.5 km", -42.5)
    assert [Path(file).name for file in second["files"]] == [
        f"cdc_table_m2p5km.{suffix}" for suffix in ("hex", "h", "npy")
    ]
    text, header, array = map(Path, first["files"])
    assert text.read_text() == (build.path / "coefficients/bank1.hex").read_text()
    words = np.load(array)
    assert words.dtype == np.uint32
    assert words.tolist() == [int(word, 16) for word in text.read_text().split()]
    assert first["checksum"] == words.sum()
    assert f"{first['checksum']:#010x}u" in header.read_text()
    assert contents(build.path) == before


def test_a_build_uses_its_stored_graph(monkeypatch):
    build = built("parallel")
    monkeypatch.delattr(generator, "build_core")
    (table,) = coefficients(build.path, length_km=5)
    assert table.signature == build.manifest["signature"] and table.files == ()
    expected = build.core.table_for(85).words(build.core.graph).ravel()
    np.testing.assert_array_equal(table.words, expected)


def test_each_way_to_give_a_fibre_agrees():
    path = built("parallel").path
    (wanted,) = coefficients(path, length_km=np.float32(4))
    by_slope = open_project(path, ["link.dispersion_ps_nm_km=34", "link.length_km=2"])
    in_two_steps = open_project(
        open_project(path, ["link.dispersion_ps_nm_km=34"]), ["link.length_km=2"]
    )
    for (table,) in (
        coefficients(path, dispersion_ps_nm=[68]),
        coefficients(by_slope),
        coefficients(in_two_steps),
    ):
        np.testing.assert_array_equal(table.words, wanted.words)


def test_a_spec_gives_the_tables_of_its_build(cli, tmp_path):
    build = built("parallel")
    result = cli("coefficients", build.path / "spec.toml", "-o", tmp_path / "spec")
    assert result.status == 0 and "give its build directory" in result.out
    assert cli("coefficients", build.path, "-o", tmp_path / "build").status == 0
    from_spec, from_build = (
        {path.name: content for path, content in contents(tmp_path / folder).items()}
        for folder in ("spec", "build")
    )
    assert from_spec == from_build and len(from_spec) == 7


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("rom", [], 'coefficients are "rom"'),
        ("rom", ["link.length_km=1"], 'coefficients are "rom"'),
        ("parallel", ["link.length_km=1", "filter.step=4"], "cannot change filter.step"),
        ("parallel", ["link.oversampling=2"], "the keys of [link] except link.oversampling"),
        ("parallel", ["link.iq_skw_ps=1"], "did you mean link.iq_skew_ps?"),
        ("parallel", ["link.length_km=far"], "link.length_km"),
        ("parallel", ["link.length_km=[]"], "link.length_km"),
        ("parallel", ["link.length_km=1", "link.dispersion_ps_nm=17"], "not both"),
        ("parallel", ["link.dispersion_ps_nm=17", "link.dispersion_ps_nm_km=4"], "no effect"),
        ("taps", ["link.length_km=[10, 41]"], "697 ps/nm is outside"),
        ("taps", ["link.dispersion_ps_nm=-341"], "(-340 to 680)"),
    ],
)
def test_refusals_write_nothing(cli, tmp_path, kind, settings, message):
    options = [word for setting in settings for word in ("--set", setting)]
    result = cli("coefficients", built(kind).path, *options, "-o", tmp_path / "tables")
    assert result.status == 2 and message in result.err.splitlines()[-1]
    assert not (tmp_path / "tables").exists()


def test_a_length_beyond_reach_is_written_with_one_warning(cli, tmp_path):
    path = built("parallel").path
    result = cli("coefficients", path, "--set", "link.length_km=60", "-o", tmp_path)
    assert result.status == 0 and result.err.count("1020 ps/nm is beyond the reach") == 1
    assert (tmp_path / "cdc_table_60km.hex").exists()


def test_later_tables_join_earlier_ones(tmp_path):
    path = built("parallel").path
    coefficients(path, length_km=[1, 2, 2, 2.0000001], output=tmp_path)
    header = tmp_path / "cdc_table_2km.h"
    header.write_bytes(header.read_bytes().replace(b"\n", b"\r\n"))  # as Git may check it out
    steeper = open_project(path, ["link.dispersion_ps_nm_km=20", "link.length_km=2"])
    (steep,) = coefficients(steeper, output=tmp_path)
    (table,) = coefficients(path, length_km=2, output=tmp_path)
    np.testing.assert_array_equal(np.load(tmp_path / "cdc_table_2km.npy"), table.words)
    np.testing.assert_array_equal(np.load(tmp_path / "cdc_table_2km_20ps_nm_km.npy"), steep.words)
    index = json.loads((tmp_path / "cdc_tables.json").read_text())
    assert index["format_version"] == 1
    assert {name: round(entry["dispersion_ps_nm"]) for name, entry in index["tables"].items()} == {
        "cdc_table_1km": 17,
        "cdc_table_2km": 34,
        "cdc_table_2km_20ps_nm_km": 40,
        "cdc_table_2p0000001km": 34,
    }


TINY = PARALLEL | {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 1}


@pytest.mark.parametrize(
    "setting",
    ["link.dispersion_ps_nm_km=4", "link.wavelength_nm=1300", "filter.method=frequency-sampling"],
)
def test_a_specs_table_never_takes_the_place_of_a_different_one(cli, tmp_path, setting):
    def written(*more):
        settings = [*(f"{key}={value}" for key, value in TINY.items()), *more]
        words = [word for each in settings for word in ("--set", each)]
        outcome = cli("coefficients", *words, "-o", tmp_path, "--json")
        return Path(outcome.json["tables"][0]["files"][0]), outcome.err

    first, _ = written()
    before = first.read_text()
    second, said = written(setting)
    assert first.name == "cdc_table_1km.hex" and first.read_text() == before != second.read_text()
    assert f"the new one is {second.stem}" in said
    assert f"cdc_table {second.stem}" in second.with_suffix(".h").read_text()
    assert (written(setting)[0], written()[0]) == (second, first)


@pytest.mark.filterwarnings("ignore")
def test_the_same_request_replaces_its_table_after_its_spec_is_edited(tmp_path):
    def table(name, per_km):
        spec = cdcgen.load_spec(None, TINY | {"link.dispersion_ps_nm_km": per_km})
        (tmp_path / name).write_text(spec_to_toml(spec))
        return coefficients(tmp_path / name, output=tmp_path / "tables")[0]

    first, edited, other = table("a.toml", 17), table("a.toml", 4), table("b.toml", 10)
    assert first.files == edited.files != other.files and (first.words != edited.words).any()
    np.testing.assert_array_equal(np.load(first.files[2]), edited.words)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("held_ps_nm", "is_replaced"), [(17, True), (4, False)])
def test_an_index_with_no_origins_goes_by_the_fibre(tmp_path, held_ps_nm, is_replaced):
    (first,) = coefficients(built("parallel").path, length_km=1, output=tmp_path)
    index = json.loads((tmp_path / "cdc_tables.json").read_text())
    del index["tables"]["cdc_table_1km"]["origin"]
    index["tables"]["cdc_table_1km"]["dispersion_ps_nm"] = held_ps_nm
    (tmp_path / "cdc_tables.json").write_text(json.dumps(index))
    (second,) = coefficients(built("folded").path, length_km=1, output=tmp_path)
    assert (second.files == first.files) == is_replaced


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cdc_table_2km.npy", "mine", "cdcgen did not write it"),
        ("cdc_table_2km.h", None, "cdcgen did not write it"),
        ("cdc_table_1km.h", "/* tuned */", "has been edited"),
        ("cdc_tables.json", "[1, 2]", "not an index of tables"),
        ("cdc_tables.json", '{"format_version": 2}', "a later cdcgen"),
    ],
)
def test_nothing_foreign_is_overwritten(tmp_path, name, content, message):
    path = built("parallel").path
    coefficients(path, length_km=1, output=tmp_path)
    if content is None:
        (tmp_path / name).mkdir()
    else:
        (tmp_path / name).write_text(content)
    before = contents(tmp_path)
    with pytest.raises(CdcError, match=message):
        coefficients(path, length_km=[4, 1, 2], output=tmp_path)
    assert contents(tmp_path) == before


def test_tables_for_another_core_in_the_folder_are_named(tmp_path):
    coefficients(built("parallel").path, length_km=1, output=tmp_path)
    with pytest.warns(UserWarning, match="tables for another core: cdc_table_1km"):
        coefficients(built("folded").path, length_km=2, output=tmp_path)


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "file").write_text("mine")
    for output in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(CdcError, match="cannot write"):
            coefficients(built("parallel").path, output=output)


def test_a_full_disk_leaves_the_folder_as_it_was(tmp_path, monkeypatch):
    path = built("parallel").path
    coefficients(path, length_km=1, output=tmp_path)
    before, write_bytes = contents(tmp_path), Path.write_bytes

    def fill_up(file, content):
        if file.name == "cdc_table_3km.npy":
            raise OSError(28, os.strerror(28))
        return write_bytes(file, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(CdcError, match="No space left"):
        coefficients(path, length_km=[2, 3], output=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
@pytest.mark.parametrize(("kind", "length_km"), [("parallel", 6), ("folded", -5), ("taps", 25)])
def test_the_unchanged_verilog_compensates_with_a_new_table(kind, length_km):
    build = built(kind)
    project = open_project(build.path, {"link.length_km": length_km})
    assert project.build.verilog == build.verilog and project.core.graph is project.build.core.graph
    assert project.build.manifest["banks"][0]["label"] == f"{length_km} km"
    assert project.core.delay_samples == build.manifest["delay_samples"]

    spectrum = np.random.default_rng(1).normal(size=(512, 2)) @ [1, 1j]
    omega = 2 * np.pi * np.fft.fftfreq(512)
    spectrum *= np.abs(omega) < 0.8 * np.pi
    fibre = np.exp(-1j * build.spec.link.chirp(17 * length_km) * omega**2)
    sent, received = np.fft.ifft(spectrum), np.fft.ifft(spectrum * fibre)

    def error_db(result):
        error = (result.samples - sent)[64:-64]
        return 10 * np.log10(np.mean(np.abs(error) ** 2) / np.mean(np.abs(sent) ** 2))

    rtl = cdcgen.run(project, samples=received, engine="rtl", simulator="icarus")
    np.testing.assert_array_equal(rtl.samples, cdcgen.run(project, samples=received).samples)
    assert error_db(rtl) < -20
    assert error_db(cdcgen.run(build, samples=received, bank=0)) > -6


def test_run_takes_a_new_length_on_the_command_line(cli, tmp_path):
    samples = np.random.default_rng(1).normal(size=(256, 2)) @ [1, 1j]
    np.save(tmp_path / "in.npy", samples)
    common = ("run", built("parallel").path, "--input", tmp_path / "in.npy", "--output")
    assert cli(*common, tmp_path / "new.npy", "--set", "link.length_km=3").status == 0
    assert cli(*common, tmp_path / "old.npy", "--bank", 1).status == 0
    np.testing.assert_array_equal(np.load(tmp_path / "new.npy"), np.load(tmp_path / "old.npy"))


def test_verify_and_generate_refuse_new_tables(cli, tmp_path):
    # Both speak of the hardware as it leaves reset, which a new table does not change.
    for command in (["generate", "-o", tmp_path / "again"], ["verify"]):
        result = cli(*command, built("parallel").path, "--set", "link.length_km=5")
        assert result.status == 2 and "table" in result.err


COMPILERS = {"c99": ["gcc", "-std=c99", "-x", "c"], "c++": ["g++", "-std=c++11", "-x", "c++"]}
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]


@pytest.fixture
def firmware(tmp_path):
    """A folder with a core's register header, two of its tables, and a table of another core."""
    shutil.copy(built("taps").path / "cdc_regs.h", tmp_path)
    with warnings.catch_warnings(action="ignore", category=CdcWarning):
        tables = coefficients(built("taps").path, length_km=[10, 30], output=tmp_path)
    coefficients(built("parallel").path, length_km=1, output=tmp_path)
    return tmp_path, tables


@pytest.mark.parametrize("language", COMPILERS)
def test_each_header_compiles_alone(firmware, language):
    for header in ("cdc_regs.h", "cdc_table_10km.h"):
        command = [*COMPILERS[language], *STRICT, "-c", "-o", "header.o", header]
        subprocess.run(command, cwd=firmware[0], check=True)


@pytest.mark.parametrize("language", COMPILERS)
def test_the_loader_on_a_mock_register_file(firmware, language):
    folder, (_, table) = firmware
    core = built("taps").core
    layout = core.description.register_map
    facts = {
        "SIGNATURE": layout.signature,
        "WORDS": layout.table_words,
        "BASE": layout.table_offset,
    }
    defines = [f"-DMOCK_{name}={value}u" for name, value in facts.items()]
    source = Path(__file__).with_name("mock_core.c")
    command = [*COMPILERS[language], *STRICT, *defines, "-I.", "-o", "mock", source]
    subprocess.run(command, cwd=folder, check=True)
    printed = subprocess.run([folder / "mock"], capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    rows = np.array([line.split() for line in printed.stdout.splitlines()], int)
    stored = core.table_for(table.dispersion_ps_nm)
    assert stored.selects.any()
    np.testing.assert_array_equal(rows[:, 0], table.words)
    np.testing.assert_array_equal(rows[:, 1:3], stored.values.reshape(-1, 2))
    np.testing.assert_array_equal(rows[:, 3], stored.selects.ravel())


def droop(path, edge_db):
    """A receiver that is `edge_db` down at half the symbol rate."""
    rows = "".join(f"{ghz},{-edge_db * (ghz / 30) ** 2}\n" for ghz in range(0, 42, 2))
    path.write_text(f"Frequency (GHz),Magnitude (dB)\n{rows}")
    return path


@pytest.fixture(scope="module")
def real_link(tmp_path_factory):
    """A core built for a 6 dB droop, whose file is gone."""
    folder = tmp_path_factory.mktemp("real")
    changes = {"filter.fft_size": 32, "filter.step": 16, "link.length_km": 10}
    changes |= {"core.coefficients": "programmable", "tolerance.carrier_offset_ghz": 2}
    changes["link.receiver_response"] = str(droop(folder / "rx.csv", 6))
    cdcgen.generate(cdcgen.load_spec(overrides=changes), output=folder / "build")
    (folder / "rx.csv").unlink()
    return folder / "build"


@pytest.mark.parametrize(
    ("key", "value", "ending"),
    [
        ("wavelength_nm", 1567.5, "15km_1567p5nm"),
        ("carrier_offset_ghz", -2, "15km_m2ghz"),
        ("dispersion_slope_ps_nm2_km", 40, "15km_40slope"),
        ("dispersion_ps_nm_km", 4, "15km_4ps_nm_km"),
        ("receiver_response", 5, "15km_rx[0-9a-f]{6}"),
    ],
)
def test_a_finished_core_takes_a_table_for_another_link(real_link, tmp_path, key, value, ending):
    value = str(droop(tmp_path / "other.csv", value)) if key == "receiver_response" else value
    (plain,) = cdcgen.coefficients(real_link, length_km=15, output=tmp_path)
    (table,) = cdcgen.coefficients(real_link, length_km=15, output=tmp_path, **{key: value})
    assert re.fullmatch(f"cdc_table_{ending}", table.files[0].stem) and plain.files[0].exists()
    assert table.signature == plain.signature and (table.words != plain.words).any()
    # The table serves that link: the core follows the link's own float filter.
    core = open_project(real_link, {"link.length_km": 15, f"link.{key}": value}).core
    np.testing.assert_array_equal(core.tables[0].words(core.graph).ravel(), table.words)
    assert measure_penalty(core, 0, symbols=1 << 16).penalty_db < 0.12


def test_a_response_may_be_a_file_a_dict_or_a_specs_own(real_link, tmp_path):
    file = droop(tmp_path / "other.csv", 5)
    response = cdcgen.load_spec(None, {"link.receiver_response": file}).link.receiver_response
    arrays = {key: np.array(value) for key, value in response if value}
    wanted = cdcgen.coefficients(real_link, receiver_response=file)
    assert wanted.response_source.columns == ('1 "Frequency (GHz)"', '2 "Magnitude (dB)"')
    assert cdcgen.coefficients(real_link).response_source is None
    for value in (arrays, response):
        (table,) = cdcgen.coefficients(real_link, receiver_response=value)
        np.testing.assert_array_equal(table.words, wanted[0].words)
    with pytest.raises(CdcError, match=r"receiver_response\.magnitude_db"):
        cdcgen.coefficients(real_link, receiver_response={"frequency_ghz": [0, 40]})


def test_a_response_that_the_words_cannot_hold_is_refused(real_link, tmp_path, cli):
    steep = droop(tmp_path / "steep.csv", 14)
    outcome = cli(
        "coefficients", real_link, "--set", f"link.receiver_response={steep}", "-o", tmp_path / "t"
    )
    assert outcome.status == 2 and "cannot hold that link.receiver_response" in outcome.err
    assert not (tmp_path / "t").exists()
