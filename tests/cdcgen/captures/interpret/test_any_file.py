"""One signal in random combinations of format, layout, naming, scaling and place of the rate.

Each file gives the same samples and rate, or a message: never something else in silence.
"""

import warnings
from collections import Counter

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from cdc_model.spec.link import Link
from cdc_model.support.errors import CdcError
from cdcgen.captures.check.prepare import prepare
from cdcgen.captures.interpret.capture import open_capture

RATE, LENGTH = 80e9, 96
STEPS = np.array([4e-4, 8e-4, 2e-4, 4e-4])
VOLTS = np.rint(np.random.default_rng(9).normal(0, 60, (LENGTH, 4))) * STEPS

# For each layout, ways to name its arrays.
NAMES = {
    "real vectors": [
        "XI XQ YI YQ",
        "Ix Qx Iy Qy",
        "CH1 CH2 CH3 CH4",
        "h_re h_im v_re v_im",
        "Channel_0 Channel_1 Channel_2 Channel_3",
        "I1 Q1 I2 Q2",
    ],
    "polar vectors": ["X_mag X_phase Y_mag Y_phase", "Abs1 Angle1 Abs2 Angle2"],
    "complex vectors": ["X Y", "rx_h rx_v", "Y1 Y2", "pol0 pol1"],
    "pairs": ["Ch1_Data Ch2_Data", "Ex Ey"],
    "real matrix": ["data", "capture"],
    "complex matrix": ["rx", "sigRx", "E"],
}
RATES = [
    *((name, RATE) for name in ("fs", "Fs", "SampleRate", "sampling_frequency", "fs_adc", "rate")),
    *((name, 1 / RATE) for name in ("dt", "XInc", "XDelta", "SampleInterval", "HORIZ_INTERVAL")),
    ("fs", 80),
    ("fs_GHz", 80),
    ("dt_ps", 12.5),
    ("SampleRate", "80 GSa/s"),
]
AXES = [("t", 1), ("Time", 1), ("time_ns", 1e9), ("seconds", 1)]
DISTRACTIONS = {"symbol_rate": 60e9, "fs_dac": 120e9, "wavelength": 1550.0, "operator": "bench 2"}


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def arrange(rng):
    """The arrays by name, each array's own settings, and the settings of the whole file."""
    layout = pick(rng, NAMES)
    count = pick(rng, [2, 4])
    volts, own = VOLTS[:, :count], [{} for _ in range(count)]
    signal = volts.copy().view(complex)
    if layout == "real vectors" and (scaling := pick(rng, [None, "YInc", "YMULT", "scale"])):
        zero = pick(rng, [0, 7, 512])
        volts = np.rint(volts / STEPS[:count]) + zero
        offset = pick(rng, ["YOrg", "YReference"])
        own = [{scaling: s, offset: -zero * s if offset == "YOrg" else zero} for s in STEPS]
    turn = pick(rng, [1, 180 / np.pi])
    arrays = {
        "real vectors": list(volts.T),
        "polar vectors": [part for z in signal.T for part in (np.abs(z), turn * np.angle(z))],
        "complex vectors": list(signal.T),
        "pairs": np.split(volts, count // 2, axis=1),
        "real matrix": [volts],
        "complex matrix": [signal],
    }[layout]
    names = pick(rng, NAMES[layout]).split()[: len(arrays)]
    own, shared, axis = dict(zip(names, own, strict=False)), {}, {}
    place, (key, value) = pick(rng, ["shared", "own", "axis"]), pick(rng, RATES)
    if place == "axis":
        key, unit = pick(rng, AXES)
        axis = {key: (np.arange(LENGTH) - rng.integers(100)) / RATE * unit}
    for settings in {"shared": [shared], "own": own.values(), "axis": []}[place]:
        settings[key] = value
    shared |= {key: value for key, value in DISTRACTIONS.items() if rng.random() < 0.3}
    return signal, dict(zip(names, arrays, strict=True)), own, shared, axis


def flat(own):
    return {f"{name}_{key}": v for name, settings in own.items() for key, v in settings.items()}


def reshaped(rng, array):
    matrix = array.reshape(LENGTH, -1)
    return pick(rng, [array, matrix, matrix.T, matrix[:, :, None], np.asfortranarray(matrix)])


def save_npz(rng, stem, arrays, own, shared, axis):
    arrays = {name: reshaped(rng, array) for name, array in arrays.items()}
    pick(rng, [np.savez, np.savez_compressed])(stem, **arrays, **flat(own), **shared, **axis)
    return stem.with_suffix(".npz")


def save_mat(rng, stem, arrays, own, shared, axis):
    structs = {name: {"Data": reshaped(rng, array), **own[name]} for name, array in arrays.items()}
    variables = pick(rng, [structs, arrays | flat(own)]) | axis
    variables |= pick(rng, [shared, {"param": shared | {"n": LENGTH}}])
    savemat(stem.with_suffix(".mat"), variables, long_field_names=True)
    return stem.with_suffix(".mat")


def save_hdf5(rng, stem, arrays, own, shared, axis):
    folder = pick(rng, ["", "Waveforms/"])
    with h5py.File(stem.with_suffix(".h5"), "w") as file:
        file.attrs.update(shared)
        for name, array in (arrays | axis).items():
            file.create_dataset(folder + name, data=reshaped(rng, array))
            file[folder + name].attrs.update(own.get(name, {}))
    return stem.with_suffix(".h5")


def save_table(rng, stem, arrays, own, shared, axis):
    columns = dict(axis)
    for name, array in arrays.items():
        matrix = array.reshape(LENGTH, -1).T
        columns |= {f"{name}_{k + 1}" if len(matrix) > 1 else name: x for k, x in enumerate(matrix)}
    mark = pick(rng, ",;\t")
    rows = [mark.join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    head, settings = [mark.join(columns)], (flat(own) | shared).items()
    if (form := pick(rng, ["{}: {}", "# {} = {}", "{}" + mark + "{}", "beside"])) == "beside":
        for k, (key, value) in enumerate(settings):
            rows[k] += f"{mark}{mark}{key}{mark}{value}"
    else:
        head = [form.format(*setting) for setting in settings] + head
    text = "\n".join(head + rows) + "\n"
    text = text.replace(".", ",") if mark == ";" else text
    path = stem.with_suffix(pick(rng, [".csv", ".txt", ".dat"]))
    path.write_text(text, pick(rng, ["utf-8", "utf-8-sig", "utf-16"]))
    return path


def write(rng, folder):
    signal, arrays, own, shared, axis = arrange(rng)
    save = pick(rng, [save_npz, save_mat, save_hdf5, save_table])
    if len(arrays) > 1 and rng.random() < 0.25:
        return signal, [
            save(rng, folder / name, {"data": array}, {"data": own[name]}, shared, axis)
            for name, array in arrays.items()
        ]
    shuffled = {name: arrays[name] for name in rng.permutation(list(arrays)).tolist()}
    return signal, save(rng, folder / "in", shuffled, own, shared, axis)


@pytest.mark.parametrize("count", [120, pytest.param(1000, marks=pytest.mark.regress)])
def test_the_same_result_or_a_message(tmp_path, count):
    outcomes = Counter()
    for seed in range(count):
        signal, source = write(np.random.default_rng(seed), tmp_path)
        with warnings.catch_warnings(record=True, action="always") as warned:
            try:
                with open_capture(source) as capture:
                    capture, report = prepare(capture, Link(), None, lambda *_: None)
                    samples = capture.read(0, capture.length)
            except CdcError as error:
                outcomes[f"seed {seed}: {error}"] += 1
                continue
        if warned:
            outcomes[f"seed {seed}: {warned[0].message}"] += 1
            continue
        assert report.sample_rate_hz == RATE, f"seed {seed}"
        np.testing.assert_allclose(samples, signal, atol=1e-12, err_msg=f"seed {seed}")
        outcomes["same"] += 1
    # A reader that refused everything would pass the test above.
    assert outcomes["same"] > 0.95 * count, list(outcomes)
