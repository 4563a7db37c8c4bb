"""One capture in every format and layout, written and read back by other people's code."""

import io
import json
import os
import pickle
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import sigmf

from cdc_model.spec.spec_io import load_spec
from cdc_model.support.errors import CdcError, CdcWarning
from cdcgen.captures.interpret.capture import open_capture
from cdcgen.commands.run import run, run_file

SPEC = load_spec(None, {"filter.fft_size": 16, "filter.step": 8, "link.length_km": 5})
RATE = SPEC.link.sample_rate_hz
CODES = np.rint(np.random.default_rng(1).normal(0, 25, (300, 4))).clip(-128, 127)
XY = CODES.view(complex)
X, Y = XY.T
TIME = -1e-9 + np.arange(300) / RATE


def named(*names, values=CODES):
    return dict(zip(names, values.T, strict=True))


def save_v73(path, variables):
    """As MATLAB lays it out: transposed, with complex values as pairs and structs as groups."""

    def put(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for field, member in value.items():
                put(inner, field, member)
            return inner
        if isinstance(value, list):
            store = group.file.require_group("#refs#")
            cells = [[put(store, f"c{k}", cell).ref for k, cell in enumerate(value)]]
            return group.create_dataset(name, data=cells, dtype=h5py.ref_dtype)
        if isinstance(value, str):
            text = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
            text.attrs["MATLAB_class"] = np.bytes_("char")
            return text
        value = np.atleast_2d(np.asarray(value).T)
        if np.iscomplexobj(value):
            value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
        return group.create_dataset(name, data=value, compression="gzip")

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_v5(path, variables, **options):
    def cell(values):
        cells = np.empty(len(values), object)
        cells[:] = values
        return cells

    variables = {k: cell(v) if isinstance(v, list) else v for k, v in variables.items()}
    scipy.io.savemat(path, variables, **options)


def save_sigmf(path, values, datatype, channels, **more):
    values.tofile(path.with_suffix(".sigmf-data"))
    info = {"core:datatype": datatype, "core:num_channels": channels, "core:sample_rate": RATE}
    recording = sigmf.SigMFFile(data_file=path.with_suffix(".sigmf-data"), global_info=info | more)
    recording.add_capture(0)
    recording.archive(path) if path.suffix == ".sigmf" else recording.tofile(path)


MATRICES = {
    "complex columns": XY,
    "complex rows": XY.T.copy(),
    "complex64": XY.astype(np.complex64),
    "real columns": CODES,
    "real rows": CODES.T.copy(),
    "fortran columns": np.asfortranarray(CODES),
    "fortran rows": CODES.T,
    "int8": CODES.astype(np.int8),
    "big-endian int16": CODES.astype(">i2"),
    "big-endian complex": XY.astype(">c16"),
    "uint8": (CODES + 128).astype(np.uint8),
    "ten bits in uint16": (CODES + 512).astype(np.uint16),
    "time column": np.column_stack([TIME, CODES]),
}
VARIABLES = {
    "X and Y": {"Y": Y, "X": X},
    "prefixed": {"rx_x": X, "rx_y": Y, "tx_symbols": XY[:100], "fs": RATE},
    "scope": named("CH1", "CH2", "CH3", "CH4", values=CODES.astype("i2")) | {"t": TIME},
    "by role": named("YQ", "XI", "YI", "XQ", values=CODES[:, [3, 0, 2, 1]]) | {"note": "a test"},
    "role last": named("Ix", "Qx", "Iy", "Qy"),
    "parts": named("x_real", "x_imag", "y_real", "y_imag"),
    "numbered pairs": named("I1", "Q1", "I2", "Q2"),
    "one matrix": {"capture": CODES.T, "gain": 2.0},
    "complex matrix": {"E": XY, "taps": np.ones(5)},
}
STRUCTS = {
    "struct": {"scope": {"X": X, "Y": Y, "Fs": RATE}},
    "struct a channel": {
        f"Channel_{k + 1}": {"Data": CODES[:, k], "XInc": 1 / RATE, "XUnits": "Second"}
        for k in range(4)
    },
    "cell": {"traces": list(CODES.T)},
}
CONTAINERS = {
    "npz": ("in.npz", lambda path, variables: np.savez(path, **variables)),
    "compressed npz": ("in.npz", lambda path, variables: np.savez_compressed(path, **variables)),
    "v5": ("in.mat", save_v5),
    "v7": ("in.mat", lambda p, v: save_v5(p, v, do_compression=True, oned_as="column")),
    "v7.3": ("in.mat", save_v73),
}


def result_of(path, **options):
    """The run's output as complex columns, by way of a format that has only that form."""
    output = path.parent / "result.sigmf-meta"
    run_file(SPEC, samples=path, output=output, **options)
    meta = json.loads(output.read_text())["global"]
    dtype = {"cf32_le": "<c8", "cf64_le": "<c16"}[meta["core:datatype"]]
    values = np.fromfile(output.with_suffix(".sigmf-data"), dtype)
    return values.reshape(-1, meta["core:num_channels"])


@pytest.fixture(scope="module")
def expected():
    result = run(SPEC, samples=XY).samples
    assert np.abs(result - XY).max() > 10
    return result


def assert_same(result, expected):
    np.testing.assert_array_equal(result, expected.astype(result.dtype))


pytestmark = pytest.mark.filterwarnings("error::cdc_model.support.errors.CdcWarning")


@pytest.mark.parametrize("layout", MATRICES)
def test_npy(tmp_path, expected, layout):
    np.save(tmp_path / "in.npy", MATRICES[layout])
    assert_same(result_of(tmp_path / "in.npy"), expected)


def test_npy_of_records(tmp_path, expected):
    records = np.rec.fromarrays([TIME, *CODES.T[::-1]], names="time,YQ,YI,XQ,XI")
    np.save(tmp_path / "in.npy", records)
    assert_same(result_of(tmp_path / "in.npy"), expected)


@pytest.mark.parametrize("container", CONTAINERS)
def test_containers(tmp_path, expected, container):
    name, save = CONTAINERS[container]
    layouts = VARIABLES | {key: {"data": matrix} for key, matrix in MATRICES.items()}
    for layout, variables in (layouts | (STRUCTS if name == "in.mat" else {})).items():
        print(layout)
        save(tmp_path / name, variables)
        assert_same(result_of(tmp_path / name), expected)


@pytest.mark.parametrize(
    ("name", "values", "datatype", "channels"),
    [
        ("in.sigmf-meta", XY.astype("<c8"), "cf32_le", 2),
        ("in.sigmf-meta", XY.astype(">c16"), "cf64_be", 2),
        ("in.sigmf-meta", CODES.astype("<i2"), "ci16_le", 2),
        ("in.sigmf-meta", (CODES + 128).astype("u1"), "cu8", 2),
        ("in.sigmf-meta", CODES.astype("i1"), "ri8", 4),
        ("in.sigmf", XY.astype("<c8"), "cf32_le", 2),
    ],
)
def test_sigmf(tmp_path, expected, name, values, datatype, channels):
    save_sigmf(tmp_path / name, values, datatype, channels)
    assert_same(result_of(tmp_path / name), expected)


@pytest.mark.parametrize("name", ["in", "in.sigmf-data"])
def test_sigmf_by_any_of_its_names(tmp_path, expected, name):
    save_sigmf(tmp_path / "in.sigmf-meta", XY, "cf64_le", 2)
    assert_same(result_of(tmp_path / name), expected)


@pytest.mark.parametrize("name", ["out.sigmf-meta", "out.sigmf-data", "out.sigmf"])
def test_sigmf_output_suits_the_reference_library(tmp_path, expected, name):
    run_file(SPEC, samples=XY.astype(np.complex64), output=tmp_path / name)
    recording = sigmf.fromfile(tmp_path / name)
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == RATE
    assert_same(recording.read_samples(), expected)


@pytest.mark.parametrize(
    ("layout", "form"),
    [
        ("complex columns", lambda y: y),
        ("complex rows", lambda y: y.T),
        ("complex64", lambda y: y.astype(np.complex64)),
        ("real rows", lambda y: y.view(float).T),
        ("int8", lambda y: y.view(float)),
    ],
)
def test_output_has_the_shape_of_the_input(tmp_path, expected, layout, form):
    wanted = form(expected)
    for name, version in [("o.npy", None), ("o.npz", None), ("o5.mat", None), ("o7.mat", "7.3")]:
        run_file(SPEC, samples=MATRICES[layout], output=tmp_path / name, mat_version=version)
    with h5py.File(tmp_path / "o7.mat") as file:
        from_hdf5 = file["samples"][()].view(wanted.dtype).T
        assert file["samples"].attrs["MATLAB_class"] in (b"single", b"double")
    assert scipy.io.matlab.matfile_version(tmp_path / "o7.mat") == (2, 0)
    for result in (
        run(SPEC, samples=MATRICES[layout]).samples,
        np.load(tmp_path / "o.npy"),
        np.load(tmp_path / "o.npz")["samples"],
        scipy.io.loadmat(tmp_path / "o5.mat")["samples"],
        from_hdf5,
    ):
        np.testing.assert_array_equal(result, wanted, strict=True)


def test_output_keeps_the_names_of_variables(tmp_path, expected):
    save_v5(tmp_path / "in.mat", STRUCTS["struct a channel"])
    run_file(SPEC, samples=tmp_path / "in.mat", output=tmp_path / "out.mat")
    saved = scipy.io.loadmat(tmp_path / "out.mat")
    assert_same(saved["Channel_4_Data"], expected[:, 1].imag[None])
    assert saved["sample_rate_hz"] == RATE


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "csv", "tsv", "sigmf", "sigmf-meta"])
def test_output_reads_back(tmp_path, expected, suffix):
    np.savez(tmp_path / "in.npz", **VARIABLES["by role"])
    run_file(SPEC, samples=tmp_path / "in.npz", output=tmp_path / f"out.{suffix}")
    with open_capture(tmp_path / f"out.{suffix}") as capture:
        assert_same(capture.read(0, capture.length), expected)


@pytest.mark.parametrize("kind", ["npy", *CONTAINERS, "sigmf"])
def test_a_file_cut_anywhere_is_refused_by_name(tmp_path, kind):
    path = tmp_path / (CONTAINERS[kind][0] if kind in CONTAINERS else f"in.{kind}")
    if kind in CONTAINERS:
        CONTAINERS[kind][1](path, {"X": X, "Y": Y})
    elif kind == "npy":
        np.save(path, XY)
    else:
        save_sigmf(path, XY, "cf64_le", 2)
    whole = path.read_bytes()
    # A tar archive ends in padding that holds nothing.
    size = len(whole.rstrip(b"\0")) if kind == "sigmf" else len(whole)
    for cut in [0, 3, 9, 60, 127, 131, *range(200, size, size // 23), size - 1]:
        path.write_bytes(whole[:cut])
        with pytest.raises(CdcError, match=rf"{path.name}.* (truncated|empty)"):
            run(SPEC, samples=path, engine="float")


def test_truncated_sigmf_pair(tmp_path):
    meta, data = tmp_path / "in.sigmf-meta", tmp_path / "in.sigmf-data"
    save_sigmf(meta, XY, "cf64_le", 2)
    for cut, cause in [(3205, "within a sample"), (3200, "core:sha512")]:
        os.truncate(data, cut)
        with pytest.raises(CdcError, match=rf"in.sigmf-data is truncated.*{cause}"):
            run(SPEC, samples=meta)
    described = json.loads(meta.read_text())
    del described["global"]["core:sha512"]
    described["annotations"] = [{"core:sample_start": 0, "core:sample_count": 300}]
    meta.write_text(json.dumps(described))
    with pytest.raises(CdcError, match="it has 100 of its 300 samples"):
        run(SPEC, samples=meta)
    data.unlink()
    with pytest.raises(CdcError, match=r"cannot read .*in.sigmf-data"):
        run(SPEC, samples=meta)
    os.truncate(meta, 50)
    with pytest.raises(CdcError, match=r"in.sigmf-meta is truncated"):
        run(SPEC, samples=meta)


def test_a_flipped_bit_in_an_npz_is_refused(tmp_path):
    np.savez(tmp_path / "in.npz", data=np.tile(XY, (10, 1)))
    raw = bytearray((tmp_path / "in.npz").read_bytes())
    raw[50_000] ^= 1
    (tmp_path / "in.npz").write_bytes(raw)
    with pytest.raises(CdcError, match=r"in.npz .*CRC"):
        run(SPEC, samples=tmp_path / "in.npz")


class Marker:
    """Makes a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path, expected):
    objects = np.array([Marker(tmp_path / "unpickled")], object)
    np.save(tmp_path / "in.npy", objects)
    with pytest.raises(CdcError, match=r"in.npy holds pickled Python objects"):
        run(SPEC, samples=tmp_path / "in.npy")
    (tmp_path / "in.npy").write_bytes(pickle.dumps(objects))
    with pytest.raises(CdcError, match=r"not a valid .npy"):
        run(SPEC, samples=tmp_path / "in.npy")
    np.savez(tmp_path / "in.npz", data=XY, settings=objects)
    assert_same(result_of(tmp_path / "in.npz"), expected)
    with pytest.raises(CdcError, match="settings is not a vector or matrix"):
        run(SPEC, samples=tmp_path / "in.npz", channels="settings")
    assert not (tmp_path / "unpickled").exists()


def test_contents_decide_the_format_before_the_name(tmp_path, expected):
    buffer = io.BytesIO()
    np.savez(buffer, XY)
    assert zipfile.is_zipfile(buffer)
    (tmp_path / "in.npy").write_bytes(buffer.getvalue())
    assert_same(result_of(tmp_path / "in.npy"), expected)


def test_unknown_and_missing_files(tmp_path):
    (tmp_path / "in.wfm").write_bytes(b"12345678")
    for name, cause in [("in.wfm", "must end in"), ("no.npy", "No such"), (".", "regular file")]:
        with pytest.raises(CdcError, match=cause):
            run(SPEC, samples=tmp_path / name)
    with pytest.raises(CdcError, match=r"cannot write .*out.wav"):
        run_file(SPEC, samples=XY, output=tmp_path / "out.wav")


def test_v73_without_h5py_names_the_extra(tmp_path, monkeypatch):
    save_v73(tmp_path / "in.mat", {"data": XY})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(CdcError, match=r"extra 'captures'; install it with: .* install 'h5py>="):
        run(SPEC, samples=tmp_path / "in.mat")


def test_a_stored_rate_is_used_and_can_be_overruled(tmp_path):
    wanted = run(SPEC, samples=XY, sample_rate_hz=80e9).samples
    assert len(wanted) == 258
    save_sigmf(tmp_path / "a.sigmf-meta", XY, "cf64_le", 2, **{"core:sample_rate": 80e9})
    save_v5(tmp_path / "b.mat", {"data": XY, "Fs": 80e9})
    save_v73(tmp_path / "c.mat", {"ch": {"Data": XY, "XInc": 12.5e-12}})
    np.save(tmp_path / "d.npy", np.column_stack([np.arange(300) * 12.5e-12, CODES]))
    for name in ("a.sigmf-meta", "b.mat", "c.mat", "d.npy"):
        assert_same(result_of(tmp_path / name), wanted)
        with pytest.warns(CdcWarning, match="states 80 GS/s; using 68.5714 GS/s as asked"):
            assert len(result_of(tmp_path / name, sample_rate_hz=68.5714e9)) == 300


@pytest.mark.parametrize("rate", [68.6e9, 68.57e9, 68.571e9, 1 / 14.6e-12, 1 / 14.58e-12])
def test_a_rounded_rate_is_the_cores(tmp_path, expected, rate):
    np.savez(tmp_path / "in.npz", data=XY, sample_rate=rate)
    assert_same(result_of(tmp_path / "in.npz"), expected)


def test_an_impossible_stored_rate_is_passed_over(tmp_path, expected):
    save_sigmf(tmp_path / "in.sigmf-meta", XY, "cf64_le", 2, **{"core:sample_rate": 48000})
    with pytest.warns(
        CdcWarning, match=r"states 48000 S/s \(core:sample_rate\), which cannot be right"
    ):
        assert_same(result_of(tmp_path / "in.sigmf-meta"), expected)
