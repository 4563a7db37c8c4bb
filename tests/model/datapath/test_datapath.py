"""The graph against overlap-save in numpy.fft."""

import itertools

import numpy as np
import pytest

import cdcgen
from cdc_model.datapath.kernels import Feed, InputFormat, OutputFormat, Style, dft_kernel
from cdc_model.datapath.shift_add import signed_digits
from cdc_model.estimate.rounding_noise import noise_budget
from cdc_model.filter.design import design_filter
from cdc_model.graph.operations import Sum
from cdc_model.spec.sizes import PARALLEL_SIZES

pytestmark = pytest.mark.filterwarnings("ignore::cdc_model.support.errors.CdcWarning")


def core_of(size, step, changes=(), bits=None):
    keys = {"filter.fft_size": size, "filter.step": step, "link.length_km": (size - step) * 0.9}
    if bits:
        words = {"data": bits, "twiddle": bits - 1, "coefficient": min(bits - 2, 16)}
        keys |= {f"wordlengths.{key}": value for key, value in words.items()}
        keys["core.output_bits"] = bits
    return cdcgen.model(cdcgen.load_spec(overrides=keys | dict(changes)))


def noise_like(core, blocks, seed=0):
    x = np.random.default_rng(seed).normal(0, core.input_rms, (blocks * core.graph.step, 2))
    half = 2 ** (core.graph.input_bits - 1)
    return np.clip(np.rint(x), -half, half - 1).astype(int)


def overlap_save(x, design):
    size, step = design.H.shape[-1], design.step
    padded = np.concatenate([np.zeros(size - step), x])
    spectra = np.fft.fft([padded[n : n + size] for n in range(0, len(x), step)])
    spectra = np.vstack([spectra, np.zeros((design.delays.max() + 1, size))])
    blocks = np.arange(len(x) // step)[:, None, None] - design.delays[0]
    product = (design.H[0] * spectra[blocks, np.arange(size)]).sum(axis=1)
    return np.fft.ifft(product)[:, size - step :].ravel()


def sqnr_db(core, blocks=200):
    codes = noise_like(core, blocks)
    wanted = overlap_save(codes @ [1, 1j], design_filter(core.spec))
    error = core.stream().process(codes) @ [1, 1j] / core.gain - wanted
    return 10 * np.log10(np.mean(np.abs(wanted) ** 2) / np.mean(np.abs(error) ** 2))


@pytest.mark.parametrize(
    ("size", "step", "changes"),
    [
        (8, 8, {}),
        (16, 1, {}),
        (64, 37, {}),
        (60, 32, {}),
        (75, 50, {"core.coefficients": "fixed"}),
        (27, 14, {"core.target": "fpga"}),
        (16, 8, {"core.target": "fpga", "core.fpga_family": "ultrascale"}),
        (64, 48, {"core.target": "fpga", "core.fft_lanes": 4}),
        (32, 16, {"wordlengths.rounding": "half-up", "wordlengths.guard": 1}),
        (32, 16, {"wordlengths.rounding": "truncate", "wordlengths.overflow": "wrap"}),
        (48, 24, {"core.architecture": "textbook"}),
        (32, 16, {"core.architecture": "textbook", "core.coefficients": "fixed"}),
        (32, 16, {"filter.taps_per_bin": 3, "link.length_km": -150}),
        (64, 48, {"core.fft_lanes": 16}),
        (128, 64, {"core.fft_lanes": 4, "core.coefficients": "fixed"}),
        (64, 32, {"core.fft_lanes": 8, "core.architecture": "textbook"}),
    ],
)
def test_error_falls_as_words_grow(size, step, changes):
    ratios = [sqnr_db(core_of(size, step, changes, bits)) for bits in (9, 13, 17)]
    assert ratios[0] > 15
    assert min(np.diff(ratios)) > 17  # 24 dB, less what the wider headroom takes
    assert ratios[-1] > 62


@pytest.mark.parametrize(
    "size", [pytest.param(n, marks=[pytest.mark.regress] * (n > 50)) for n in PARALLEL_SIZES]
)
def test_every_parallel_size(size):
    assert sqnr_db(core_of(size, (size + 1) // 2, bits=12), blocks=40) > 42


@pytest.mark.parametrize(
    ("size", "lanes"), [(8, 4), (32, 16), (256, 8), (512, 128), (1024, 32), (4096, 4)]
)
def test_folded_sizes(size, lanes):
    core = core_of(size, 3 * size // 4, {"core.fft_lanes": lanes}, bits=12)
    assert sqnr_db(core, blocks=10) > 38


@pytest.mark.parametrize(
    ("size", "changes"),
    [
        (64, {}),
        (40, {}),
        (64, {"core.fft_lanes": 8}),
        (128, {"core.fft_lanes": 32}),
        (64, {"core.fft_lanes": 4, "core.target": "fpga"}),
        (32, {"core.target": "fpga", "core.fpga_family": "ultrascale"}),
        (32, {"core.architecture": "textbook"}),
    ],
)
def test_predicted_noise_is_the_measured_noise(size, changes):
    core = core_of(size, size // 2, changes, bits=9)
    predicted = -10 * np.log10(sum(stage.total for stage in noise_budget(core.graph)))
    assert predicted == pytest.approx(sqnr_db(core, blocks=2000), abs=0.8)


def test_chunks_do_not_change_the_stream():
    core = core_of(16, 8, {"filter.taps_per_bin": 2, "link.length_km": [0, 90]}, bits=9)
    codes, banks = noise_like(core, 700), np.random.default_rng(1).integers(2, size=700)
    codes[800:900] = 31
    whole, pieces = core.stream(), core.stream()
    edges = [0, 1, 1, 4, 133, 400, 700]
    parts = [pieces.process(codes[8 * a : 8 * b], banks[a:b]) for a, b in itertools.pairwise(edges)]
    np.testing.assert_array_equal(np.vstack(parts), whole.process(codes, banks))
    assert pieces.saturations == whole.saturations and sum(whole.saturations.values()) > 0


def test_reset_is_as_if_the_input_had_been_zero():
    core = core_of(16, 8, {"filter.taps_per_bin": 2, "link.length_km": 90}, bits=9)
    codes, waited = noise_like(core, 30), core.stream()
    waited.process(np.zeros((800, 2), int))
    np.testing.assert_array_equal(waited.process(codes), core.stream().process(codes))


@pytest.mark.parametrize(
    ("codes", "bank", "cause"),
    [
        (np.zeros((8, 2)), 0, "integer array"),
        (np.zeros((9, 2), complex), 0, "a complex one of shape"),
        (np.full((8, 2), 32), 0, "from -32 to 31"),
        (np.zeros((8, 2), int), 1, "from 0 to 0"),
        (np.zeros((24, 2), int), [0, 0], "one for each block"),
    ],
)
def test_the_model_refuses_what_the_core_cannot_take(codes, bank, cause):
    with pytest.raises(cdcgen.CdcError, match=cause):
        core_of(16, 8, bits=9).stream().process(codes, bank)


def adders(stages):
    return sum(isinstance(op, Sum) for s in stages for k, _ in s.instances for op in k.ops)


def test_the_fft_beats_split_radix_at_equal_accuracy():
    def split_radix(n):
        """Real adders, and error power summed over wires, with 8-bit signed-digit rotators."""
        if n <= 2:
            return np.array([4 * (n - 1), 0.0])
        twiddles = np.exp(-2j * np.pi * np.outer([1, 3], np.arange(n // 4)) / n).ravel()
        constants = [signed_digits(w, 8) for w in twiddles]
        # An eighth of a turn shares its one constant between the two components.
        eighths = [abs(abs(w.real) - abs(w.imag)) < 1e-9 for w in twiddles]
        rotators = sum(
            c.adders + 1 if e else 2 * c.adders for c, e in zip(constants, eighths, strict=True)
        )
        error = sum(abs(c.value - w) ** 2 for c, w in zip(constants, twiddles, strict=True))
        return split_radix(n // 2) + 2 * split_radix(n // 4) + [3 * n + rotators, error]

    count, error = split_radix(256)
    words = {"wordlengths.data": 10, "wordlengths.twiddle": 8.5, "wordlengths.coefficient": 7}
    forward = core_of(256, 128, words).graph.computes[:4]
    assert sum(stage.distortion for stage in forward) < error / 256
    assert adders(forward) < count


@pytest.mark.parametrize(("size", "most"), [(3, 16), (5, 54)])
def test_odd_kernels_are_minimal(size, most):
    """The bounds are da4ml 0.6's adder counts with 8 fractional bits."""
    one = signed_digits(1, 8)
    style = Style("compensated", False, 9)
    feeds = tuple(Feed(n, InputFormat(8), one) for n in range(size))
    built = dft_kernel(style, size, feeds, tuple(range(size)), OutputFormat((20,) * size, -8))
    assert np.abs(built.matrix - np.fft.fft(np.eye(size))).max() < 0.012
    assert sum(isinstance(op, Sum) for op in built.kernel.ops) <= most


def test_nine_points_need_fewer_adders_than_da4ml():
    words = {"wordlengths.data": 12, "wordlengths.twiddle": 9, "wordlengths.coefficient": 7}
    assert adders(core_of(9, 5, words).graph.computes[:2]) <= 132


def test_the_inverse_is_pruned_to_the_kept_outputs():
    counts = [adders(core_of(64, step, bits=9).graph.computes[-3:]) for step in (64, 32, 2)]
    assert counts[0] - counts[1] >= 64 and counts[2] < 0.6 * counts[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"filter.fft_size": 220}, "nearest sizes that work are 216 or 224"),
        ({"filter.fft_size": 2048}, "fold 2048 with core.fft_lanes"),
        ({"filter.fft_size": 192, "core.fft_lanes": 64}, "128 or 256"),
        ({"core.fft_lanes": 48}, "32 or 64"),
        ({"core.fft_lanes": 32, "filter.step": 100}, "nearest steps that work are 96 or 104"),
        ({"core.fft_lanes": 32, "filter.taps_per_bin": 2}, "fully parallel"),
        ({"core.coefficients": "fixed"}, "holds one length"),
        ({"wordlengths.stages.fft9": 9}, "no stage 'fft9'; this core has fft1, "),
    ],
)
def test_impossible_cores_name_what_would_work(changes, cause):
    with pytest.raises(cdcgen.CdcError, match=cause):
        cdcgen.model(cdcgen.load_spec(overrides=changes))


@pytest.mark.parametrize(("named", "stages"), [({}, 5), ({"wordlengths.stages.ifft4": 12}, 9)])
def test_the_textbook_is_radix_4_unless_a_spec_names_a_stage_of_radix_2(named, stages):
    keys = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": 5}
    core = cdcgen.model(
        cdcgen.load_spec(overrides=keys | named | {"core.architecture": "textbook"})
    )
    assert len(core.graph.computes) == stages
