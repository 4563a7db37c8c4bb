"""CSV as oscilloscopes, spreadsheets and scripts save it."""

import io

import numpy as np
import pytest

from cdc_model.spec.link import Link
from cdc_model.support.errors import CdcError, CdcWarning
from cdcgen.captures.formats import table
from cdcgen.captures.interpret.capture import open_capture
from cdcgen.captures.interpret.rate import choose_rate

VALUES = np.random.default_rng(2).normal(0, 0.05, (120, 4)).round(6)
XY = VALUES.view(complex)
RATE = Link().sample_rate_hz

pytestmark = pytest.mark.filterwarnings("error::cdc_model.support.errors.CdcWarning")


def rows(values=VALUES, fmt="%.6f", delimiter=","):
    text = io.StringIO()
    np.savetxt(text, values, fmt, delimiter)
    return text.getvalue()


def timed(step, fmt="%.9e", start=0):
    return rows(np.column_stack([start + np.arange(120) * step, VALUES]), [fmt] + ["%.6f"] * 4)


def read(tmp_path, text, channels=None):
    path = tmp_path / "in.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    with open_capture(path, channels) as capture:
        rate = choose_rate(Link(), None, capture.contents, capture.layout).hz
        return capture.read(0, capture.length), rate


CLEAN = "XI,XQ,YI,YQ\n" + rows()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
TEKTRONIX = (
    "Model,MSO64\nLabel,\nWaveform Type,ANALOG\nSample Interval,1.45833333e-11\n"
    "Record Length,120\nVertical Scale,0.1,0.1,0.1,0.1\n\nTIME,CH1,CH2,CH3,CH4\n"
)
SAME = {
    "clean": CLEAN,
    "no header": rows(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "byte-order mark on a number": rows().encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Messung in µV, 20 °C\n" + CLEAN).encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n") + ",,,\n \n",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "excel's separator line": "sep=;\n" + EUROPEAN,
    "everything": ("Gerät;Oszilloskop\n\n" + EUROPEAN).replace("\n", "\r\n").encode("utf-16"),
    "quoted decimal commas": rows(fmt='"%.6f"').replace(".", ","),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "spaces": rows(fmt="%12.6f", delimiter=" "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "remarks": CLEAN.replace("\n", ",checked\n"),
    "dates": "when,XI,XQ,YI,YQ\n" + rows(fmt="2024-05-01T10:00" + ",%.6f" * 4),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "comment header in another order": "# YI,YQ,XI,XQ\n" + rows(VALUES[:, [2, 3, 0, 1]]),
    "header with units": "CH2 (V),CH1 (V),CH3 (V),CH4 (V)\n" + rows(VALUES[:, [1, 0, 2, 3]]),
    "unknown header": "north,east,south,west\n" + rows(),
    "pandas header": "0,1,2,3\n" + rows(),
    "pandas header and index": ",0,1,2,3\n" + timed(1, "%d"),
    "pandas index": ",XI,XQ,YI,YQ\n" + timed(1, "%d"),
    "title rows and time": TEKTRONIX + timed(1 / RATE, start=-8e-10),
    "numbered title rows": "x-axis,1,2,3,4\nsecond,Volt,Volt,Volt,Volt\n" + timed(1 / RATE),
    "empty first column": "Points:,120,120,120,120\nData:\n" + rows(fmt=",%.6f" * 4),
    "a count as a title": "120\n" + rows(),
    "time without a header": timed(1 / RATE),
    "time with three digits": timed(1 / RATE, "%.2e"),
    "time with no digits": "time,XI,XQ,YI,YQ\n" + timed(1 / RATE, "%.6f"),
    "time in ns": "Time (ns),XI,XQ,YI,YQ\n" + timed(1e9 / RATE, "%.4f"),
    "a row a channel": rows(VALUES.T),
    "numpy's complex": rows(XY),
    "matlab's complex": "X,Y\n" + rows(fmt="%.6f%+.6fi,%.6f%+.6fi"),
}


@pytest.mark.parametrize("variant", SAME)
def test_same_samples_and_rate(tmp_path, variant):
    samples, rate = read(tmp_path, SAME[variant])
    np.testing.assert_array_equal(samples, XY)
    assert rate == RATE


def test_longer_than_a_batch(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_BATCH_LINES", 7)
    monkeypatch.setattr(table, "_HEAD_LINES", 20)
    np.testing.assert_array_equal(read(tmp_path, SAME["everything"])[0], XY)


@pytest.mark.parametrize(
    "text",
    [
        timed(12.5e-12, "%.4e"),
        "t [ps],XI,XQ,YI,YQ\n" + timed(12.5, "%.1f"),
        "Time,A,B,C,D\n(ns),(V),(V),(V),(V)\n" + timed(0.0125, "%.4f"),
        "Sample Interval,1.25e-11\n" + CLEAN,
    ],
)
def test_the_tables_rate(tmp_path, text):
    assert read(tmp_path, text)[1] == 80e9


def replaced(text, number, line):
    lines = text.splitlines(keepends=True)
    lines[number - 1] = line
    return "".join(lines)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (replaced(CLEAN, 50, "0.1,0.2,clip,0.4\n"), "line 50: 'clip' is not a number"),
        (replaced(CLEAN, 2, "0.1,0.2,clip,0.4\n"), "line 2: 'clip' is not a number"),
        (replaced(CLEAN, 2, "clip,0.2,0.3,0.4\n"), "line 2: 'clip' is not a number"),
        (replaced(CLEAN, 50, "0.1,,0.3,0.4\n"), "line 50: .* has 3 values"),
        (replaced(CLEAN, 2, "0.1,0.3,0.4\n"), "line 2: .* has 3 values"),
        (replaced(CLEAN, 9, "0.1,0.2,0.3,0.4,0.5\n"), "line 9: .* has 5 values"),
        (replaced(CLEAN, 50, "#DIV/0!,0.2,0.3,0.4\n"), "line 50: '#DIV/0!' is not a number"),
        ("n/a,0.5\n" + rows(VALUES[:, :2]), "line 1: 'n/a' is not a number"),
        (",0.5\n" + rows(VALUES[:, :2]), "line 1: .* has 1 value"),
        ("clip,3,7,5\n" + rows(VALUES * 1e3, "%d"), "line 1: 'clip' is not a number"),
        ("0.5e-9;1,204;-733\n1.5e-9;-512;204\n", "thousands separator"),
        (CLEAN + CLEAN, "line 122: 'XI' is not a number"),
        (CLEAN[:-15], "is truncated: its last line, 121"),
        (CLEAN[:-3], "looks truncated"),
        (rows(fmt="%.6e")[:-5], "looks truncated"),
        (CLEAN.encode("utf-16")[:-9], "truncated"),
        ("XI,XQ,YI,YQ\n", "has no rows of numbers"),
        ("1,204;-733\n-512;2,047\n", "thousands separator"),
        (replaced(timed(1 / RATE), 60, ""), "uneven at sample 59"),
        (replaced(timed(1 / RATE), 60, "nan,1,2,3,4\n"), "uneven at sample 59"),
        (replaced(timed(1 / RATE), 1, "inf,1,2,3,4\n"), "uneven at sample 1"),
        ("Time,XI,XQ,YI,YQ\n" + timed(-1 / RATE), "uneven"),
        ("XI,YI\n" + rows(VALUES[:, :2]), r"`channels`.* XI \(120, real\), YI"),
        ("CH1,CH3\n" + rows(VALUES[:, :2]), "`channels`"),
        (rows(np.column_stack([np.arange(120), VALUES[:, :3]])), "`channels`"),
        (rows(VALUES[:, :1]), "2 or 4 real channels"),
    ],
    ids=lambda value: value if len(value) < 50 and isinstance(value, str) else "",
)
def test_refused(tmp_path, text, cause):
    with pytest.raises(CdcError, match=f"in.csv.*{cause}"):
        read(tmp_path, text)


def test_fewer_rows_than_the_title_gives(tmp_path):
    with pytest.warns(CdcWarning, match="may be truncated: its title gives 500 samples"):
        read(tmp_path, "Record Length,500\n" + CLEAN)


def test_columns_by_name_or_number(tmp_path):
    text = "Time (s),CH1 (V),CH2 (V),CH3 (V),CH4 (V)\n" + timed(1 / RATE)
    for channels in ("ch3,CH4 (V)", "4,5"):
        np.testing.assert_array_equal(read(tmp_path, text, channels)[0], XY[:, 1:])


@pytest.mark.parametrize(
    "heading",
    [
        "CH1 (XI),CH2 (YI),CH3 (XQ),CH4 (YQ)",
        "Ch1_XI (V),Ch2_YI (V),Ch3_XQ (V),Ch4_YQ (V)",
        "I_TE,I_TM,Q_TE,Q_TM",
        "I pol A,I pol B,Q pol A,Q pol B",
        "CH1,CH2,CH3,CH4\nXI,YI,XQ,YQ",
    ],
)
def test_a_role_anywhere_in_a_name_overrules_the_order(tmp_path, heading):
    text = f"{heading}\n{rows(VALUES[:, [0, 2, 1, 3]])}"
    np.testing.assert_array_equal(read(tmp_path, text)[0], XY)


@pytest.mark.parametrize("heading", ["CH1 (XI),CH2 (YI)", "CH1 (XI),CH2 (YQ)"])
def test_roles_that_make_no_pair_are_refused(tmp_path, heading):
    with pytest.raises(CdcError, match="do not pair each I with a Q"):
        read(tmp_path, f"{heading}\n{rows(VALUES[:, :2])}")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp850", "mac_roman"])
def test_micro_survives_a_code_page(tmp_path, encoding):
    values = np.column_stack([np.arange(120) / 80e3, VALUES[:, :2] * [1e6, 1e3]])
    text = f"Time (µs),I (µV),Q (mV)\n{rows(values, '%.9e')}"
    samples, rate = read(tmp_path, text.encode(encoding))
    np.testing.assert_allclose(samples, XY[:, :1])
    assert rate == pytest.approx(80e9)


@pytest.mark.parametrize(
    ("heading", "power", "radians"),
    [
        ("P (mW),Phase (rad)", 2, 1),
        ("|E|^2,Phase", 2, 1),
        ("Mag,Phase (π rad)", 1, np.pi),
        ("Mag,Phase (cycles)", 1, 2 * np.pi),
    ],
)
def test_the_units_of_a_polar_pair(tmp_path, heading, power, radians):
    values = np.column_stack([np.abs(XY[:, 0]) ** power, np.angle(XY[:, 0]) / radians])
    np.testing.assert_allclose(read(tmp_path, f"{heading}\n{rows(values, '%.9e')}")[0], XY[:, :1])


def test_a_falling_axis_with_no_heading_is_no_signal(tmp_path):
    with pytest.raises(CdcError, match="apart from any time axis this has 1"):
        read(tmp_path, rows(np.column_stack([np.arange(120, 0, -1), VALUES[:, 0]])))
