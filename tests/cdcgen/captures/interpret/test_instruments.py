"""One signal, saved in the ways of instruments and simulators: its samples, and its rate."""

import gzip
import json
import shutil
import tarfile
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import sigmf
from scipy.io import savemat

from cdc_model.spec.link import Link
from cdc_model.support.errors import CdcError, CdcWarning
from cdcgen.captures.interpret.capture import open_capture
from cdcgen.captures.interpret.rate import choose_rate

RATE, LENGTH = 80e9, 200
STEPS = np.array([5e-4, 8e-4, 5e-4, 2e-4])
CODES = np.rint(np.random.default_rng(4).normal(0, 100, (LENGTH, 4)))
VOLTS = CODES * STEPS
XY = VOLTS.view(complex)
X = XY[:, :1]
TIME = (np.arange(LENGTH) - 50) / RATE

pytestmark = pytest.mark.filterwarnings("error::cdc_model.support.errors.CdcWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(source, wanted=XY, channels=None, rate_hz=RATE, given_hz=None, **options):
    with open_capture(source, channels, **options) as capture:
        rate = choose_rate(Link(), given_hz, capture.contents, capture.layout)
        np.testing.assert_allclose(capture.read(0, capture.length), wanted, atol=1e-7)
        np.testing.assert_allclose(capture.read(7, 19), wanted[7:19], atol=1e-7)
    assert (None if rate.source == "core" else rate.hz) == rate_hz
    return rate


def table(head, *columns, name="in.csv", beside=()):
    rows = [",".join(map(repr, row)) for row in np.column_stack(columns).tolist()]
    for k, (left, right) in enumerate(beside):
        rows[k] = left + rows[k] + right
    Path(name).write_text(head + "\n".join(rows) + "\n")
    return name


def mat(**variables):
    savemat("in.mat", variables)
    return "in.mat"


def npz(**variables):
    np.savez("in.npz", **variables)
    return "in.npz"


def each_channel(values, **fields):
    return {
        f"Channel_{k + 1}": {"Data": values[:, k], **{key: v[k] for key, v in fields.items()}}
        for k in range(4)
    }


@pytest.mark.parametrize(
    ("variables", "stated_in"),
    [
        ({"XDelta": 1 / RATE, "XUnit": "Sec"}, "XDelta"),
        ({"fs": 80}, "fs = 80, in GS/s"),
        ({"Fs": "80 GSa/s"}, "Fs"),
        ({"sampleRate_MHz": 80_000}, "sampleRate_MHz"),
        ({"dt_ps": 12.5}, "dt_ps"),
        ({"HORIZ_INTERVAL": np.float32(1 / RATE)}, "HORIZ_INTERVAL"),
        ({"param": {"Fs": RATE, "Rs": 60e9, "Ts": 1 / 60e9, "SpS": 16}}, "param.Fs"),
        ({"fs_adc": RATE, "fs_dac": 120e9, "symbol_rate": 60e9, "bit_rate": 480e9}, "fs_adc"),
        ({"pulse_width_fs": 100, "rate": RATE}, "rate"),
        ({"about": '{"sample_rate": 8e10, "km": 100}'}, "about.sample_rate"),
        ({"sps": 4 / 3}, "sps times the symbol rate"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_rate_in_a_variable(variables, stated_in):
    for save in (mat, npz) if "param" not in variables else (mat,):
        assert check(save(Y1=XY[:, :1], Y2=XY[:, 1:], **variables)).stated_in == stated_in


@pytest.mark.parametrize(
    "title",
    [
        "Sample Rate: 80 GSa/s",
        "Sample Rate,80,GS/s",
        "SampleRate=80GS",
        "Sampling rate (GHz),80",
        "# fs=80e9, gain=2",
        "Captured at 80 GS/s on 1.5.2024",
        "XInc:,1.25e-11,1.25e-11,1.25e-11,1.25e-11",
        'Sample Interval,"1,25E-11"',
        "Ch1_Clock[Hz],8E+010",
        "Points,Sample Rate\n200,80e9",
        "Sample interval = 12.5 ps\nMax sample rate = 256 GS/s",
    ],
)
def test_a_rate_in_a_title(title):
    check(table(f"{title}\nCH1,CH2,CH3,CH4\n", VOLTS))


def test_settings_beside_the_samples():
    side = ['"Record Length",200,"Points",', '"Sample Interval",1.25e-11,s,', "Source,CH1,,"]
    left = [(side[k] if k < 3 else ",,,", "") for k in range(LENGTH)]
    assert check(table("", TIME, VOLTS, beside=left)).stated_in == "Sample Interval"
    check(table("", VOLTS, beside=left))
    check(table("XI,XQ,YI,YQ\n", VOLTS, beside=[("", ",,Operator,me"), ("", ",,fs,80e9")]))
    check(table("XI,XQ,YI,YQ,Sample rate\n", VOLTS, beside=[("", ",80e9")]))
    check(table("a,b,c,d,sample_rate\n", VOLTS, np.full(LENGTH, RATE)))
    beside = [("", ",,fs,80e9"), ("", ",,Operator,me")]
    check([table("Ampl\n", VOLTS[:, k], name=f"{k}.csv", beside=beside) for k in (0, 1)], X)
    head = "X,CH1,CH2,Start,Increment\nSequence,Volt,Volt,-6e-9,1.25e-11\n"
    check(table(head, np.arange(LENGTH), VOLTS[:, :2]), X)


@pytest.mark.parametrize(
    ("variables", "warning", "taken"),
    [
        ({"fs": RATE, "dt": 1e-11}, r"both 80 GS/s \(fs\) and 100 GS/s \(dt\)", RATE),
        ({"fs": 100e9, "t": TIME}, r"both 80 GS/s \(the time axis t\) and 100 GS/s", RATE),
        ({"fs": 2.0}, "cannot be right for 60 GBd", None),
        ({"fs": np.nan}, "no number", None),
        ({"dt": 0.0}, "no number", None),
        ({"sample_rate": "auto"}, "no number", None),
        ({"fs": -RATE, "XInc": 1 / RATE}, r"cannot be right.*taking 80 GS/s \(XInc\)", RATE),
    ],
)
def test_conflicting_and_unusable_rates(variables, warning, taken):
    with pytest.warns(CdcWarning, match=warning):
        check(npz(rx=XY, **variables), rate_hz=taken)


def test_a_rate_belongs_to_its_own_array():
    path = mat(a={"data": XY, "fs": RATE}, b={"data": 2 * XY, "fs": 120e9})
    check(path, XY, "a.data")
    check(path, 2 * XY, "b.data", 120e9)


def test_plain_hdf5():
    with h5py.File("in.h5", "w") as file:
        file["Frame/TheFrame"] = np.array((b"DSO", 3), [("Model", "S8"), ("Slots", "i4")])
        for k, step in enumerate(STEPS):
            group = file.create_group(f"Waveforms/Channel {k + 1}")
            group.attrs.update(XInc=1 / RATE, YInc=step, YOrg=-3 * step, YUnits="Volt")
            group[f"Channel {k + 1}Data"] = (CODES[:, k] + 3).astype("i2")
    check("in.h5")
    pair = [f"/Waveforms/Channel {k}/Channel {k}Data" for k in (3, 4)]
    check("in.h5", XY[:, 1:], pair)
    records = np.rec.fromarrays([TIME, *VOLTS.T[1::-1]], names="time,Q,I")
    for values, wanted in [(XY, XY), (XY.T[:, None], XY), (VOLTS, XY), (records, X)]:
        with h5py.File("in.hdf5", "w") as file:
            file["run/rx"] = values
            file.attrs["sample rate"] = "80 GHz"
        check("in.hdf5", wanted)


def test_headings_in_a_list_beside_the_matrix():
    headings, matrix = np.array(["t", "XI", "YI", "XQ", "YQ"]), np.c_[TIME, VOLTS[:, [0, 2, 1, 3]]]
    check(npz(data=matrix, columns=headings))
    with h5py.File("pandas.h5", "w") as file:
        file["df/block0_values"], file["df/block0_items"] = matrix, headings.astype("S")
        file["df/axis1"] = np.arange(LENGTH)
    check("pandas.h5")


def test_pairs_of_columns():
    clocks = {"Ch1_Clock_Hz": RATE, "Ch2_Clock_Hz": RATE}
    check(mat(Ch2_Data=VOLTS[:, 2:], Ch1_Data=VOLTS[:, :2], **clocks))
    check(npz(Y=VOLTS[:, 2:], X=VOLTS[:, :2], fs=RATE))
    check(npz(Q=XY.imag, I=XY.real, fs=RATE))
    check(npz(**{f"CH{k + 1}": np.c_[TIME, VOLTS[:, k]] for k in range(4)}))
    check(table("Time,Quadrature,In-phase\n", TIME, VOLTS[:, 1::-1]), X)


def test_scale_factors():
    rate = {"rate_hz": None}
    check(mat(**each_channel(CODES.astype("i2"), YInc=STEPS, YOrg=0 * STEPS)), **rate)
    check(mat(**each_channel(CODES + 9, YMULT=STEPS, YOFF=[5] * 4, YZERO=-4 * STEPS)), **rate)
    check(mat(**each_channel(CODES + 2, VERTICAL_GAIN=STEPS, VERTICAL_OFFSET=2 * STEPS)), **rate)
    check(mat(**each_channel((CODES + 512).astype("u2"), scale_factor=STEPS)), **rate)
    check(npz(codes=CODES, volts_per_code=STEPS), **rate)
    check(table(f"YInc,{','.join(map(str, STEPS))}\nTime,A,B,C,D\n", TIME, CODES))
    check(table("t,CH1 (mV),CH2 (V)\n", TIME, VOLTS[:, :2] * [1000, 1]), X)
    path = mat(**each_channel(CODES, YInc=STEPS))
    check(path, XY[:, 1:].conj(), "Channel_3.Data,-Channel_4.Data", **rate)
    check(path, CODES.view(complex), raw=True, **rate)


def test_values_that_are_scaled_already_stay():
    check(mat(**each_channel(VOLTS, YInc=STEPS, XInc=[1 / RATE] * 4)))


@pytest.mark.parametrize(
    "fields", [{"YInc": [1e-3, 0, 1e-3, 1e-3]}, {"gain": STEPS}, {"YInc": [1, "?", 1, 1]}]
)
def test_a_scale_that_is_not_applied_is_warned_of(fields):
    with pytest.warns(CdcWarning, match="not applied"):
        check(mat(**each_channel(CODES, **fields)), CODES.view(complex), rate_hz=None)


def test_polar_pairs():
    size, angle = np.abs(XY), np.angle(XY)
    r, rad, deg = size[:, 0], angle[:, 0], np.degrees(angle[:, 0])
    path = table("Time,Magnitude,Phase (rad)\n", TIME, r, rad)
    check(path, X)
    check(path, X.conj(), "2,-3")
    check(table("t,Phase,Amplitude\n", TIME, deg, r), X)
    check(table("t,abs,angle\n", TIME, r, np.unwrap(rad)), X)
    check(table("t,Level,Phase\ns,dBm,deg\n", TIME, 20 * np.log10(r), deg), X)
    check(table("t,Power,Phase (°)\n", TIME, r**2, deg), X)
    check(table("t,Mag,Phase,Mag,Phase\n", TIME, r, rad, size[:, 1], angle[:, 1]))
    check(npz(y_mag=size[:, 1], y_phase=angle[:, 1], x_phase=rad, x_mag=r, fs=RATE))
    check(npz(phase=angle, magnitude=size, fs=RATE))
    check(table("t,Mag,Phase,I,Q\n", TIME, r, rad, VOLTS[:, :2]), X)
    with pytest.warns(CdcWarning, match="look like magnitude and phase"):
        check(table("", TIME, r, rad), (r + 1j * rad)[:, None])
    with pytest.raises(CdcError, match="CH1 is negative"):
        check(table("CH1,Phase\n", VOLTS[:, :2]), channels="1,2")


def test_headings_come_before_positions_and_time_is_no_signal():
    path = table("x-axis,1,2,3,4\nsecond,Volt,Volt,Volt,Volt\n", TIME, VOLTS)
    for channels in (None, "1,2,3,4", [2, 3, 4, 5]):
        check(path, XY, channels)
    check(path, XY[:, 1:], "3,4")
    for source, channels in [
        (table("Time,A,B,C,D\n", TIME, VOLTS), "1,2,3,4"),
        ("in.csv", "Time,A"),
        (np.c_[np.arange(LENGTH), VOLTS], [1, 2]),
    ]:
        with pytest.raises(CdcError, match="is a time or index axis"):
            check(source, channels=channels)
    check(np.c_[TIME, X], X)
    check(npz(rx=np.c_[TIME, VOLTS]), XY, "rx")
    with pytest.raises(CdcError, match="this has 3"):
        check(np.c_[TIME + (TIME > 0) * 1e-6, VOLTS[:, :3]])


def test_a_file_for_each_channel():
    head = "LECROY,1,Waveform\nSegments,1,SegmentSize,200\nTime,Ampl\n"
    files = [table(head, TIME, VOLTS[:, k], name=f"C{k + 1}.csv") for k in range(4)]
    check(files)
    check(files[2:] + files[:2], XY[:, ::-1])
    check(files, XY[:, 1:].conj(), "C3,-C4")
    check(files, X, [1, 2])
    for k, name in enumerate(["Ix", "Qx", "Iy", "Qy"]):
        np.savez(name, data=CODES[:, k], YInc=STEPS[k], fs=RATE)
    check(sorted(Path().glob("*.npz")))
    with pytest.warns(CdcWarning, match="start up to 3 samples apart"):
        check([files[0], table(head, TIME + 3 / RATE, VOLTS[:, 1])], X)
    for paths, cause in [
        (files[:1], "give each channel's file as `samples`"),
        (files[:3], "this has 3"),
        (files[:1] * 2, "given twice"),
        ([files[0], table(head, TIME[1:], VOLTS[1:, 1])], "differ in length"),
    ]:
        with pytest.raises(CdcError, match=cause):
            check(paths)


def test_one_column_with_decimal_commas():
    for k in (0, 1):
        Path(f"{k}.csv").write_text("".join(f"{x:.4f}\n" for x in VOLTS[:, k]).replace(".", ","))
    check(["0.csv", "1.csv"], X, rate_hz=None)


def test_raw_samples():
    codes, no_rate = CODES.view(complex), {"rate_hz": None}
    X.astype("<c8").tofile("a.cfile")
    CODES[:, :2].astype("<i2").tofile("a.cs16")
    CODES.astype(">i2").tofile("a.dat")
    check("a.cfile", X, **no_rate)
    check(["a.cfile", "a.cs16"], np.c_[X, codes[:, 0]], **no_rate)
    check("a.dat", codes, datatype="2xci16_be", **no_rate)
    for source, datatype, cause in [
        ("a.dat", None, "give `datatype`"),
        ("a.dat", "int12", "not a data type"),
        ("a.dat", "3xcf64", "ends within a sample"),
        (npz(rx=XY), "cf32", "states its own"),
    ]:
        with pytest.raises(CdcError, match=cause):
            check(source, datatype=datatype)


def test_tables_under_other_names():
    text = Path(table("", TIME, VOLTS, name="in.dat")).read_text()
    Path("in.csv.gz").write_bytes(gzip.compress(text.encode()))
    np.savetxt("ascii.mat", np.c_[TIME, VOLTS])
    for name in ("in.dat", "in.csv.gz", "ascii.mat"):
        check(name)


def test_octaves_text():
    rows = "".join(" " + " ".join(f"({z.real},{z.imag})" for z in row) + "\n" for row in XY)
    matrix = f"# name: rx\n# type: complex matrix\n# rows: {LENGTH}\n# columns: 2\n{rows}\n\n"
    note = "# name: note\n# type: string\n# elements: 1\n# length: 5\nhello\n\n\n"
    codes = "".join(f"  {code:.0f}\n" for code in CODES.T.flat)
    struct = (
        "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
        f"# name: data\n# type: int16 matrix\n# ndims: 2\n {LENGTH} 4\n{codes}\n\n"
        "# name: dt\n# type: scalar\n1.25e-11\n\n\n"
    )
    rate = "# name: fs\n# type: scalar\n80000000000\n\n\n"
    Path("in.mat").write_text(f"# Created by Octave 8.4.0\n{note}{matrix}{rate}")
    check("in.mat")
    Path("in.txt").write_text(struct + note)
    assert check("in.txt", CODES.view(complex)).stated_in == "s.dt"
    for cut in (500, -4):
        Path("in.mat").write_text(matrix[:cut])
        with pytest.raises(CdcError, match="truncated"):
            check("in.mat")


def test_axes_of_length_one_are_dropped():
    sent = np.sign(VOLTS).view(complex)
    for save in (npz, mat):
        path = save(sigRx=XY[None], sigTx=2 * XY, symbTx=sent[:, :, None], Fs=RATE)
        check(path)
        check(path, sent, symbols=True)
    with pytest.raises(CdcError, match="third dimension"):
        check(npz(sigRx=XY, symbTx=np.stack([sent] * 3, axis=2)), symbols=True)


def recording(name, values, captures=({"core:sample_start": 0},)):
    about = {"core:datatype": "cf64_le", "core:sample_rate": RATE, "core:version": "1.2.0"}
    meta = {"global": about, "captures": captures, "annotations": []}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(meta))
    Path(f"{name}.sigmf-data").write_bytes(
        values if isinstance(values, bytes) else values.tobytes()
    )
    return f"{name}.sigmf-meta"


@pytest.mark.parametrize("ending", ["gz", "xz", "zip"])
def test_compressed_sigmf(ending):
    path = Path(f"packed.sigmf.{ending}")
    sigmf.fromfile(recording("in", X)).archive(path, compression=ending)
    check(path, X)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(CdcError, match=f"{path} is truncated"):
        check(path)


def test_several_sigmf_recordings():
    metas = [recording(name, XY[:, k]) for k, name in enumerate(["port", "aft"])]
    sigmf.SigMFCollection(metas).tofile("both")
    check("both.sigmf-collection")

    def archive(*patterns):
        with tarfile.open("in.sigmf", "w") as tar:
            for path in (path for pattern in patterns for path in Path().glob(pattern)):
                tar.add(path, path.name if "both" in path.name else f"{path.stem}/{path.name}")
        return "in.sigmf"

    check(archive("*.sigmf-*"))
    check(archive("port*", "aft*"), XY, "port,aft")
    with pytest.raises(CdcError, match=r"`channels`.* port \(200, complex\), aft"):
        check("in.sigmf")


def test_lost_sigmf_samples():
    def segments(*indices):
        starts = zip((0, 120), indices, strict=True)
        return [{"core:sample_start": s, "core:global_index": k} for s, k in starts]

    check(recording("in", X, segments(1000, 1120)), X)
    path = recording("in", X, segments(1000, 1500))
    with pytest.raises(CdcError, match="samples lost before sample 120"):
        check(path)
    with pytest.warns(CdcWarning, match="samples lost"):
        check(path, X, given_hz=RATE)


def test_headers_between_sigmf_samples():
    captures = [{"core:sample_start": start, "core:header_bytes": 4} for start in (0, 10)]
    check(recording("in", b"head" + X[:10].tobytes() + b"head" + X[10:].tobytes(), captures), X)


def test_a_damaged_variable_blocks_no_other():
    damaged = bytearray(Path(mat(xx=XY, rx=XY, fs=RATE)).read_bytes())
    damaged[176] = 0x7F  # The type of the first array's data, on which SciPy crashes.
    Path("in.mat").write_bytes(damaged)
    with pytest.warns(CdcWarning, match="variable 1 of 3 cannot be decoded"):
        check("in.mat")
    alone = len(Path(shutil.copy(mat(xx=XY), "one.mat")).read_bytes())
    Path("one.mat").write_bytes(damaged[:alone])
    with pytest.raises(CdcError, match=r"one\.mat .* not a valid MATLAB file"):
        check("one.mat")


@pytest.mark.parametrize("name", ["in.mat", "in.h5"])
def test_a_damaged_byte_gives_samples_or_a_message(name):
    mat(s={"rx": XY[:20], "note": "text"}, fs=RATE)
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("s/rx", data=XY[:20], chunks=True).attrs["fs"] = RATE
    whole, rng, refused = Path(name).read_bytes(), np.random.default_rng(8), 0
    for position in rng.integers(128 * (name == "in.mat"), 330, 25):
        Path(name).write_bytes(whole[:position] + b"\x7f" + whole[position + 1 :])
        try:
            with warnings.catch_warnings(action="ignore"), open_capture(name) as capture:
                capture.read(0, capture.length)
        except CdcError:
            refused += 1
    assert refused
