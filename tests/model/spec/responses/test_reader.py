"""Which path and columns are read from files as instruments write them, and what is said."""

import re

import numpy as np
import pytest

from cdc_model.spec.receiver_response import source_of
from cdc_model.spec.spec_io import load_spec
from cdc_model.support.errors import CdcError, CdcWarning

pytestmark = pytest.mark.filterwarnings("error")

GHZ = np.linspace(0, 40, 11)
RX = np.exp(-0.1j * GHZ) / (1 + 1j * GHZ / 30) ** 2
SLOW = 1 / (1 + 1j * GHZ / 15)
LEAK = 2e-3 * (1 + 1j * GHZ / 15)
DB, DEG = 20 * np.log10(np.abs(RX)), np.angle(RX, deg=True)
RETURN = np.linspace(-20, -8, 11)
MIXED = [
    f"S{a[0]}{b[0]}{a[1]}{b[1]}" for a in ("d1", "c1", "d2", "c2") for b in ("d1", "c1", "d2", "c2")
]
VERSION_2 = "[Version] 2.0\n# GHz S DB R 50\n[Number of Ports] {}\n{}\n[Network Data]\n"


def table(heading, *columns, mark=",", rows=np.s_[:]):
    lines = [mark.join(f"{x:.10g}" for x in row) for row in np.transpose(columns)[rows]]
    return "\n".join([heading, *lines, ""])


def touchstone(ports, head="# GHz S DB R 50\n", **paths):
    s = np.tile(LEAK, (ports, ports, 1))
    s[range(ports), range(ports)] = 0.05
    for name, z in paths.items():
        s[int(name[1]) - 1, int(name[2]) - 1] = z
    for ghz, matrix in zip(GHZ, s.transpose(2, 0, 1), strict=True):
        rows = [matrix.T.ravel()] if ports == 2 else matrix
        pairs = [
            [f"{20 * np.log10(abs(z)):.9g} {np.angle(z, deg=True):.9g}" for z in r] for r in rows
        ]
        head += f"{ghz:g} " + "\n".join(map(" ".join, pairs)) + "\n"
    return head


def read(folder, name, text):
    (folder / name.partition("#")[0]).write_text(text, encoding="utf-8")
    return load_spec(None, {"link.receiver_response": folder / name}).link.receiver_response


def assert_is_the_receiver(response):
    found = [response.frequency_ghz, response.magnitude_db, response.phase_deg]
    np.testing.assert_allclose(found, [GHZ, DB, np.unwrap(DEG, period=360)], atol=1e-5)


PLAIN = table("Freq (GHz),Gain (dB),Phase (deg)", GHZ, DB, DEG)
S21 = table("Freq(Hz),S21(DB),S21(DEG)", 1e9 * GHZ, DB, DEG)
S11 = table("Freq(Hz),S11(DB),S11(DEG)", 1e9 * GHZ + 2e8, RETURN, DEG, rows=np.s_[7:])
OTHER = table("Freq(Hz),S21(DB),S21(DEG)", 1e9 * GHZ + 2e8, RETURN, DEG)
MIXED_MODE = touchstone(
    4, f"!Measurements: <{','.join(MIXED)}>:\n# GHz S DB R 50\n", s31=RX, s42=SLOW
)
ANRITSU = "!PARAMETER:,S11,S21\nPNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,LOGMAG2,PHASE2.DEG"
NONE = 0 * GHZ
READ = [
    ("reversed.s2p", touchstone(2, s12=RX), "S12"),
    ("cable.s2p", touchstone(2, s21=RX, s12=1.01 * RX), "S21"),
    ("nul.s2p", touchstone(2, s21=RX).rstrip() + "\0\n", "S21"),
    ("filled.s2p", table("# GHz S DB", GHZ, *[NONE] * 4, DB, DEG, NONE, NONE, mark=" "), "S12"),
    ("one.s1p", table("!S1P File: Measurement: S21:\n# GHz S DB", GHZ, DB, DEG, mark=" "), "S21"),
    ("mixed.s4p", MIXED_MODE, "Sdd21"),
    *((name, touchstone(4, s31=RX, s42=RX), "S31") for name in ("a.snp", "a.s4p.txt", "a.s2p")),
    ("odd.s4p", touchstone(4, s21=RX, s43=RX), "S21"),
    (
        "order.ts",
        touchstone(
            4, VERSION_2.format(4, "[Mixed-Mode Order] C1,3 C2,4\nD1,3 D2,4"), s21=SLOW, s43=RX
        ),
        "Sdd21",
    ),
    (
        "upper.ts",
        table(
            VERSION_2.format(2, "[Matrix Format] Upper"),
            GHZ,
            RETURN,
            DEG,
            DB,
            DEG,
            RETURN,
            DEG,
            mark=" ",
        ),
        "S21",
    ),
    ("two.csv", f"BEGIN CH1_DATA\n{S21}END\n\nBEGIN CH2_DATA\n{S11}END\n", "S21"),
    ("second.csv", S11 + S21, "S21"),
    ("titled.csv", f"# S11\n{PLAIN.replace(',-', ',-1')}# S21\n{PLAIN}", "S21"),
    ("twice.csv", PLAIN + PLAIN, None),
    ("german.csv", table("Frequenz (GHz);Betrag (dB);Winkel (Grad)", GHZ, DB, DEG, mark=";"), None),
    ("rs.csv", table("#\nfreq[Hz];db:Trc1_S21;ang:Trc1_S21;", 1e9 * GHZ, DB, DEG, mark=";"), "S21"),
    ("reim.csv", table("Freq(Hz),S21(REAL),S21(IMAG)", 1e9 * GHZ, RX.real, RX.imag), "S21"),
    ("anritsu.csv", table(ANRITSU, range(1, 12), GHZ / 2, RETURN, -DEG, GHZ, DB, DEG), "S21"),
    ("both.csv", table("GHz,S21 dB,S12 dB,S21 deg,S12 deg", GHZ, DB - 50, DB, -DEG, DEG), "S12"),
    # The user names the path, the columns or the block.
    ("a.s2p#s12", touchstone(2, s21=SLOW, s12=RX), "S12"),
    ("a.s4p#S43", touchstone(4, s21=SLOW, s43=RX), "S43"),
    (
        "a.s4p#Sdd21",
        touchstone(4, s31=RX + SLOW, s42=RX + SLOW, s32=SLOW, s41=SLOW),
        "Sdd21 (ports 1 and 2 to 3 and 4)",
    ),
    ("a.csv#S11", S21.replace("S21", "S11"), "S11"),
    ("a.csv#S21@2", OTHER + S21, "S21"),
    ("a.csv#@1", S21 + OTHER.partition("\n")[2], "S21"),
    ("a.csv#1,Y,4", table("GHz,X dB,Y dB,deg", GHZ, RETURN, DB, DEG), None),
    ("a.csv#f=MHz,loss=-dB,p=deg", table("f,loss,p", 1e3 * GHZ, -DB, DEG), None),
    ("a.txt#2=GHz,1=re,3=im", table("", RX.real, GHZ, RX.imag, mark=" "), None),
]


@pytest.mark.parametrize(("name", "text", "path"), READ, ids=[case[0] for case in READ])
def test_the_through_path_is_read(tmp_path, name, text, path):
    response = read(tmp_path, name, text)
    assert_is_the_receiver(response)
    assert source_of(response).path == path


REFUSED = [
    ("a.csv", table('"Freq [GHz]","dB(S(1,1)) []"', GHZ, DB), "S11 is a reflection"),
    ("a.csv", table("Freq [GHz],dB(St(Diff2,Diff2))", GHZ, DB), "Sdd22 is a reflection"),
    ("a.csv", table("GHz,S33 (dB)", GHZ, DB), "a reflection"),
    ("a.csv", table("GHz,Reflexion (dB)", GHZ, DB), "a reflection"),
    ("a.csv", "# Trace: S22\n" + PLAIN, "a reflection"),
    ("a.csv", table("GHz,Scd21 (dB)", GHZ, DB), "common mode"),
    ("a.csv", table("GHz,Dämpfung (dB)", GHZ, -DB), "either sign"),
    ("a.csv", table("GHz,Gain (linear)", GHZ, abs(RX)), "an amplitude or a power"),
    ("a.csv", table("GHz,S21 real", GHZ, RX.real), "no imaginary part"),
    ("a.csv", table("GHz,S11 dB,deg,S21 dB", GHZ, RETURN, DEG, DB), "which column holds a phase"),
    ("a.csv", table("RF GHz,LO GHz,dB", GHZ, GHZ + 1, DB), "several columns hold a frequency"),
    ("a.csv", S21 + OTHER, r"several blocks .*S21@1 \(-1 dB\), S21@2 .* a\.csv#S21@1"),
    ("a.csv", S21 + S11.partition("\n")[2], "several blocks"),
    ("a.s4p", touchstone(4, s31=RX, s42=SLOW), r"several paths .*S31 .*S42 .* a\.s4p#S31"),
    ("a.s2p", touchstone(2, s21=SLOW / 4, s12=RX), "several paths"),
    ("a.s2p", touchstone(2, s21=RX) + touchstone(2, "# MHz S DB\n"), "a second set of data"),
    ("a.s2p", table("# GHz S DB", GHZ, DB, DEG, DB, DEG, mark=" ", rows=np.s_[:9]), "9 numbers"),
    ("a.s2p#S31", touchstone(2, s21=RX), r"no S31, only S21 \(-1 dB\)"),
    ("a.s2p#1,2", touchstone(2, s21=RX), "is not a path"),
    ("a.csv#1,7", PLAIN, 'not one of its columns, which are 1 "Freq'),
    ("a.csv#1,3", PLAIN, "name a frequency with a magnitude"),
    ("a.csv#1,2=volts", PLAIN, "needs a unit"),
    ("a.csv", table("GHz,dB,deg", GHZ, DB), "line 2, .* does not fit"),
    ("a.csv#@3", PLAIN, "no @3"),
]


@pytest.mark.parametrize(("name", "text", "cause"), REFUSED, ids=[case[2] for case in REFUSED])
def test_an_unclear_file_is_refused_with_its_candidates(tmp_path, name, text, cause):
    with pytest.raises(CdcError, match=cause):
        read(tmp_path, name, text)


HALVES = [table("GHz,dB,deg", GHZ, DB, DEG, rows=rows) for rows in (np.s_[:5], np.s_[5:])]
DOUBTED = [
    (table("GHz,dB,deg,Temp (°C)", GHZ, DB, DEG, RETURN), r'column 4 "Temp \(°C\)" were not used'),
    (table("f,a,b", GHZ, RETURN, DEG) + PLAIN, "lines 2 to 12 have no headings"),
    (HALVES[0] + HALVES[1].replace("GHz,dB,deg", "Segment two,,"), "were joined"),
    ("".join(HALVES), "2 blocks .* were joined"),
    (table("GHz,dB,deg", GHZ, DB, DEG, rows=[0, 2, 1, *range(3, 11)]), "were sorted"),
    (touchstone(4, s21=RX, s43=SLOW), r"S21 \(-1 dB\) was read, but it differs from .*S43"),
    (
        touchstone(4, s21=RX, s43=RX, s41=2 * LEAK + GHZ / 200, s23=2 * LEAK + GHZ / 200),
        "differs from .*Sdd21",
    ),
    (
        touchstone(2, VERSION_2.format(2, "[Number of Frequencies] 20"), s21=RX),
        "says that it has 20",
    ),
]


@pytest.mark.parametrize(("text", "doubt"), DOUBTED, ids=[case[1] for case in DOUBTED])
def test_nothing_is_dropped_or_merged_in_silence(tmp_path, text, doubt):
    with pytest.warns(CdcWarning, match=doubt):
        assert_is_the_receiver(read(tmp_path, "rx.txt", text))


def test_a_file_with_only_leakage_is_doubted(tmp_path):
    with pytest.warns(CdcWarning, match="as leakage does"):
        read(tmp_path, "rx.s2p", touchstone(2))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "command", ["design", "coefficients", pytest.param("generate", marks=pytest.mark.regress)]
)
def test_a_command_says_what_it_read(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rx #1.csv").write_text(S11 + S21)
    (tmp_path / "spec.toml").write_text(
        '[link]\nlength_km = 0\nreceiver_response = "rx #1.csv#S21"\n'
        '[filter]\nfft_size = 8\nstep = 4\n[core]\ncoefficients = "programmable"\n'
        "[wordlengths]\ndata = 10\ntwiddle = 9\ncoefficient = 8\n"
    )
    said = cli(command, "spec.toml").out
    assert re.search(r'from rx #1.csv: S21, columns 1 "Freq.*block 2\. Not used: .*S11\(DB\)', said)
    source = cli(command, "spec.toml", "--json").json["response_source"]
    assert (source["file"], source["path"], source["blocks"]) == ("rx #1.csv", "S21", [2])
    assert source["columns"] == ['1 "Freq(Hz)"', '2 "S21(DB)"', '3 "S21(DEG)"']


@pytest.mark.parametrize(
    "heading",
    [
        *("InsertionLoss (dB)", "insertionLoss_dB", "Losses (dB)", "Atten (dB)", "Verlust (dB)"),
        *("插入损耗 (dB)", "-S21 (dB)", "ReturnLoss (dB)", "Input match (dB)", "|S21|^2 (lin)"),
        *("Noise figure (dB)", "CMRR (dB)"),
    ],
)
def test_another_quantity_is_not_taken_as_the_gain(tmp_path, heading):
    with pytest.raises(CdcError, match=r"rx\.csv: "):
        read(tmp_path, "rx.csv", table(f"Frequency (GHz),{heading}", GHZ, -DB))


@pytest.mark.parametrize("phase", ["Phase lag (deg)", "Phase (pi rad)"])
def test_a_phase_of_another_sign_or_scale_is_refused(tmp_path, phase):
    with pytest.raises(CdcError, match="another sign or scale"):
        read(tmp_path, "rx.csv", table(f"f (GHz),Gain (dB),{phase}", GHZ, DB, DEG))


@pytest.mark.parametrize("title", ["S11 Log Mag", "# Channel 1 S11", "!TR.MEASUREMENT: S11"])
def test_a_title_can_say_that_a_trace_is_a_reflection(tmp_path, title):
    with pytest.raises(CdcError, match="S11 is a reflection"):
        read(tmp_path, "rx.csv", table(f"{title}\nf (GHz),Magnitude (dB)", GHZ, RETURN))


def test_an_unknown_heading_on_a_rising_trace_gets_a_warning(tmp_path):
    text = table("f (GHz),Vaimennus (dB)", GHZ, -DB)
    with pytest.warns(CdcWarning, match="rises with frequency, as a loss"):
        read(tmp_path, "rx.csv", text)
    read(tmp_path, "rx.csv#1,2", text)


def test_rows_that_are_labelled_with_their_path_are_told_apart(tmp_path):
    rows = (f"S21,{f},{db},{deg}\nS11,{f + 1},-20,0\n" for f, db, deg in np.c_[GHZ, DB, DEG])
    text = "Trace,f (GHz),Gain (dB),Phase (deg)\n" + "".join(rows)
    assert_is_the_receiver(read(tmp_path, "rx.csv", text))


def test_rows_under_a_title_of_their_own_do_not_join_in_silence(tmp_path):
    text = table("f (GHz),Gain (dB)", GHZ, DB) + "\n# mask\n41,-40\n50,-40\n"
    with pytest.warns(CdcWarning, match="2 blocks"):
        read(tmp_path, "rx.csv", text)


def test_an_instruments_mark_for_a_missing_value_is_named(tmp_path):
    with pytest.raises(CdcError, match=r"rx\.csv: it has the value 9\.91e\+37"):
        read(tmp_path, "rx.csv", table("f (GHz),S21 (dB)", GHZ, [*DB[:-1], 9.91e37]))
