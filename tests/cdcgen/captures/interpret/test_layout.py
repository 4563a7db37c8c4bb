"""What is recognised without help, what is not, and the options that choose."""

import numpy as np
import pytest

from cdc_model.support.errors import CdcError, CdcWarning
from cdcgen.captures.interpret.capture import open_capture
from cdcgen.captures.interpret.rate import parse_rate

REAL = np.random.default_rng(3).normal(size=(64, 4))
XY = REAL.view(complex)
A, B, C, D = REAL.T
X, Y = XY.T


def read(samples, channels=None, **options):
    with open_capture(samples, channels, **options) as capture:
        return capture.read(0, capture.length)


@pytest.fixture
def npz(tmp_path):
    def save(**variables):
        np.savez(tmp_path / "in.npz", **variables)
        return tmp_path / "in.npz"

    return save


@pytest.mark.parametrize(
    "variables",
    [
        {"before": XY, "after": XY},
        {"X": X, "Y": Y, "spare": XY},
        {"a": A, "b": B, "c": C, "d": D},
        {"CH1": A, "CH2": B, "CH3": C},
        {"CH1": A, "CH3": C},
        {"CH1_Seg1": A, "CH1_Seg2": B},
        {"XI": A, "YI": C},
        {"XI": A, "XQ": B, "YI": C},
        {"XI": A, "XQ": B, "YI": C, "Yquad": D},
        {"XI": A, "XQ": B, "YI": C, "YQ": D, "CH1": D, "CH2": C, "CH3": B, "CH4": A},
        {"X": X, "Y": Y[:-1]},
    ],
    ids="+".join,
)
def test_an_unclear_file_is_listed_with_the_option(npz, variables):
    with pytest.raises(CdcError, match="`channels`") as refusal:
        read(npz(**variables))
    assert all(f"{name} (6" in str(refusal.value) for name in variables)


@pytest.mark.parametrize(
    "names",
    ["X Y", "Ex Ey", "h v", "sigX sigY", "Xpol Ypol", "x_rx y_rx", "pol1 pol2", "arr_0 arr_1"],
)
def test_names_of_complex_vectors(npz, names):
    first, second = names.split()
    np.testing.assert_array_equal(read(npz(**{second: Y, first: X})), XY)


@pytest.mark.parametrize(
    "names",
    ["HI HQ VI VQ", "rx_xi rx_xq rx_yi rx_yq", "ch0 ch1 ch2 ch3", "C1 C2 C3 C4", "chA chB chC chD"],
)
def test_names_of_real_vectors(npz, names):
    variables = dict(reversed(list(zip(names.split(), REAL.T, strict=True))))
    np.testing.assert_array_equal(read(npz(**variables)), XY)


def test_one_file_holds_the_capture_and_its_symbols(npz):
    path = npz(rx=XY, tx=XY[:32] * 2)
    np.testing.assert_array_equal(read(path), XY)
    np.testing.assert_array_equal(read(path, symbols=True), XY[:32] * 2)


def test_channels_choose_reorder_and_invert(npz):
    path = npz(a=A, b=B, matrix=REAL.T, z=XY)
    np.testing.assert_array_equal(read(path, "b, -a")[:, 0], B - 1j * A)
    np.testing.assert_array_equal(read(path, "matrix"), XY)
    np.testing.assert_array_equal(read(path, ["z:2", "-z:1"]), np.stack([Y, -X], axis=1))
    np.testing.assert_array_equal(read(REAL[:, [0, 2, 1, 3]], [1, 3, 2, 4]), XY)
    np.testing.assert_array_equal(read(REAL, conjugate=True), XY.conj())


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ("a,e", "names 'e', which is not there"),
        ("a,a", "twice"),
        ("a", "in pairs"),
        ("a,z", "complex channels only"),
        ("z:0", "count from 1 to 2"),
        ("", "not there"),
    ],
)
def test_bad_channels(npz, channels, cause):
    with pytest.raises(CdcError, match=cause):
        read(npz(a=A, z=XY), channels)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.zeros(0, complex), "no samples"),
        (np.zeros((0, 2), complex), "no samples"),
        (1j, "no samples"),
        (np.zeros((8, 2, 2)), r"no third dimension.*8 x 2 x 2"),
        (A, "2 or 4 real channels"),
        (REAL[:, :3], "this has 3"),
        (np.column_stack([np.arange(64), A]), "this has 1"),
        (np.ones((50, 40), complex), "too many channels"),
        (np.array(["1", "2"]), "not numbers"),
        (REAL > 0, "not numbers"),
        (XY.astype(object), "not numbers"),
        ([[1j], [1j, 2j]], "not an array"),
    ],
)
def test_not_a_capture(samples, cause):
    with pytest.raises(CdcError, match=cause):
        read(samples)


def test_tiny_matrices_have_a_column_a_channel():
    np.testing.assert_array_equal(read(XY[:1]), XY[:1])
    np.testing.assert_array_equal(read(REAL[:2]), XY[:2])


def test_many_complex_columns_warn():
    with pytest.warns(CdcWarning, match="4 complex channels"):
        assert read(np.hstack([XY, XY])).shape == (64, 4)


@pytest.mark.parametrize("text", ["80e9", "80", "80G", "80 GS/s", "80GSa/s", "80000 MHz"])
def test_spellings_of_a_rate(text):
    assert parse_rate(text) == 80e9


@pytest.mark.parametrize("text", ["fast", "-80e9", "nan", "8.0.0", ""])
def test_not_a_rate(text):
    with pytest.raises(CdcError, match="`sample_rate_hz`"):
        parse_rate(text)
