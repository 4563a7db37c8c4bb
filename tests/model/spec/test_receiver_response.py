"""A receiver's response: read from files as they are saved, and carried by the spec."""

import pickle

import numpy as np
import pytest

from cdc_model.link.receiver import front_end
from cdc_model.spec.receiver_response import MAX_POINTS, ReceiverResponse, source_files
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import load_spec, override, spec_to_toml
from cdc_model.support.errors import CdcError

GHZ, DB, DEGREES = (0.5, 10, 20.25, 40), (0, -1.5, -3, -9.25), (-5, -110.5, -230, -400)
EXPECTED = ReceiverResponse(frequency_ghz=GHZ, magnitude_db=DB, phase_deg=DEGREES)
F, G, P = np.array(GHZ), np.array(DB), (np.array(DEGREES) + 180) % 360 - 180
SIZE, ONE = 10 ** (G / 20), np.ones(4)
S21 = SIZE * np.exp(1j * np.radians(P))
HEAD = "Frequency (GHz),Magnitude (dB),Phase (deg)\n"


def rows(*columns, mark=","):
    return "".join(mark.join(f"{x:.12g}" for x in row) + "\n" for row in zip(*columns, strict=True))


def touchstone(*columns):
    return rows(*columns, mark=" ")


PLAIN = HEAD + rows(F, G, P)
FILES = {
    "plain.csv": PLAIN,
    "windows.csv": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "german.csv": ("f [MHz];Betrag [dB];Phase [°]\n" + rows(1e3 * F, G, P, mark=";"))
    .replace(".", ",")
    .encode("cp1252"),
    "numpy.txt": "# freq_hz mag_db phase_rad\n" + rows(1e9 * F, G, np.radians(P), mark=" "),
    "spaced.dat": "Freq (GHz)   Gain (dB)   Phase (deg)\n" + rows(F, G, P, mark="   "),
    "units_row.tsv": "Freq\tS11\tS21\tS21\nGHz\tdB\tdB\tdeg\n" + rows(F, ONE, G, P, mark="\t"),
    "analyser.csv": "!Span 40 GHz, 10 dB\n\nBEGIN CH1\nFreq(Hz),S21(DB),S21(DEG)\n"
    + rows(1e9 * F, G, P)
    + "END\n",
    "pandas.csv": ",phaseDeg,gaindB,freqGHz\n" + rows(range(4), P[::-1], G[::-1], F[::-1]),
    "db.s2p": "! a remark\n# MHz S DB R 50\n" + touchstone(1e3 * F, ONE, ONE, G, P, *[ONE] * 4),
    "noise.S2P": "#\n" + touchstone(F, ONE, ONE, SIZE, P, *[ONE] * 4) + "4 .7 .6 69 .4\n",
    "ri.s3p": "# hz s ri\n" + touchstone(1e9 * F, *[ONE] * 6, S21.real, S21.imag, *[ONE] * 10),
    "two.ts": "[Version] 2.0\n# GHz S MA R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    + "[Reference]\n50 50\n[Network Data]\n"
    + touchstone(F, *[ONE] * 4, SIZE, P, ONE, ONE)
    + "[End]\n",
}


def load(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_spec(None, {"link.receiver_response": folder / name})


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_response(tmp_path, name):
    assert load(tmp_path, name, FILES[name]).link.receiver_response == EXPECTED


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", rows(F, G), "headings with units"),
        ("a.csv", "freq,mag_db\n" + rows(F, G), "headings with units"),
        ("a.csv", "GHz,dB,phase\n" + rows(F, G, P), "phase needs a heading with deg or rad"),
        ("a.csv", "GHz,X dB,Y dB\n" + rows(F, G, G), "several columns hold a magnitude"),
        ("a.csv", "GHz,S11 dB\n" + rows(F, G), "a reflection"),
        ("a.csv", "GHz,Loss dB\n" + rows(F, -G), "either sign"),
        ("a.csv", "GHz,dB\n" + rows(F, G).replace(".", ","), "line 2, '0,5,0', does not fit"),
        ("a.csv", "MHz;dB\n0;0\n500;-1\n5.000;-2\n40.000;-9\n", "thousands separator"),
        ("a.csv", PLAIN + "50,-12", "line 6"),
        ("a.csv", PLAIN + "50,nan,0\n", "not finite"),
        ("a.csv", PLAIN + "10,-2,0\n", "two different rows for 10 GHz"),
        ("a.csv", "MHz,dB\n" + rows(F, G), "must cover 0 to 30 GHz"),
        ("a.csv", "GHz,dB\n" + rows(1e9 * F[:1], G[:1]) + "6e8,1\n", "must cover 0 to 30 GHz"),
        ("a.csv", b"\x00\xff" * 50, "headings with units"),
        ("a.s1p", "# GHz S DB\n" + touchstone(F, G, P), "no S21"),
        ("a.s2p", FILES["db.s2p"][:-6], "cut short"),
    ],
)
def test_an_unclear_file_gets_one_line_with_the_cause(tmp_path, name, content, cause):
    with pytest.raises(CdcError, match=cause) as error:
        load(tmp_path, name, content)
    assert "link.receiver_response" in str(error.value) and "\n" not in str(error.value)


def test_a_spec_needs_its_file_no_more(tmp_path):
    spec = load(tmp_path, "rx.csv", PLAIN)
    (tmp_path / "rx.csv").unlink()
    (tmp_path / "spec.toml").write_text(spec_to_toml(spec))
    copies = [
        load_spec(tmp_path / "spec.toml"),
        override(spec, {}),
        pickle.loads(pickle.dumps(spec)),
    ]
    for copy in (*copies, Spec.model_validate_json(spec.model_dump_json())):
        assert copy == spec and hash(copy.link) == hash(spec.link)
        assert tmp_path / "rx.csv" in source_files([copy.link.receiver_response])
    assert override(spec, {"link.receiver_response": None}) == Spec()
    with pytest.raises(CdcError, match=r"cannot read .*rx\.csv"):
        load_spec(None, {"link.receiver_response": tmp_path / "rx.csv"})


def test_a_relative_path_starts_at_the_specs_folder(tmp_path, monkeypatch):
    (tmp_path / "specs").mkdir()
    (tmp_path / "specs/rx.csv").write_text(PLAIN)
    (tmp_path / "specs/link.toml").write_text('[link]\nreceiver_response = "rx.csv"\n')
    (tmp_path / "rx.csv").write_text(HEAD + rows(F, 0 * G, P))
    monkeypatch.chdir(tmp_path)
    assert load_spec("specs/link.toml").link.receiver_response == EXPECTED
    changed = load_spec("specs/link.toml", ["link.receiver_response=rx.csv"])
    assert not any(changed.link.receiver_response.magnitude_db)


def test_a_long_table_is_averaged_and_still_fits_in_a_spec(tmp_path):
    ghz = np.linspace(0, 67, 20001)
    spec = load(tmp_path, "rx.csv", HEAD + rows(ghz, -ghz / 5, (180 - 700 * ghz) % 360))
    response = spec.link.receiver_response
    assert len(response.frequency_ghz) == MAX_POINTS and len(spec_to_toml(spec)) < 1 << 19
    assert response.phase_deg == pytest.approx(180 - 700 * np.array(response.frequency_ghz))


def test_gain_delay_and_inversion_are_taken_out_and_a_real_filter_is_mirrored():
    def gain(ghz, db, degrees):
        table = {"frequency_ghz": list(ghz), "magnitude_db": list(db), "phase_deg": list(degrees)}
        link = load_spec(None, {"link.receiver_response": table}).link
        return front_end(link, np.linspace(-3, 3, 41))

    ghz = np.linspace(1, 40, 40)
    db, degrees = -ghz / 5, 20 * np.sin(ghz / 4)
    expected = gain([*-ghz[::-1], *ghz], [*db[::-1], *db], [*-degrees[::-1], *degrees])
    np.testing.assert_allclose(gain(ghz, db + 60, degrees + 180 - 500 * ghz), expected, atol=1e-9)
    assert np.abs(np.angle(expected)).max() > 0.2
