import csv

import numpy as np
import pytest

from cdc_model.filter.design import design_filter
from cdc_model.spec.spec import Spec

PNG = b"\x89PNG"
SMALL = ["--set", "filter.fft_size=32", "--set", "filter.step=16"]


def test_design_writes_the_coefficients_and_a_plot(cli, tmp_path):
    report = cli("design", "-o", tmp_path / "new" / "h.npz", "--json").json
    with np.load(tmp_path / "new" / "h.npz") as saved:
        assert np.array_equal(saved["H"], design_filter(Spec()).H[:, 0])
        assert (saved["format_version"], saved["step"], saved["delay_samples"]) == (1, 128, 64)
        assert saved["error_db"].tolist() == report["error_db"]
        assert "delays" not in saved
    assert report["penalty_db"][3] == pytest.approx(0.39, abs=0.02)
    assert (tmp_path / "new" / "h.png").read_bytes().startswith(PNG)


def test_design_with_several_taps_adds_the_delays(cli, tmp_path):
    changes = ["--set", "filter.taps_per_bin=3", "--set", "link.length_km=[-90, 60]"]
    outcome = cli("design", "-o", tmp_path / "h.npz", *SMALL, *changes)
    assert "0: -90 km" in outcome.out
    with np.load(tmp_path / "h.npz") as saved:
        assert saved["H"].shape == saved["delays"].shape == (2, 3, 32)


def test_design_takes_a_size_that_hardware_cannot_and_warns_beyond_reach(cli):
    outcome = cli("design", "--set", "filter.fft_size=131")
    assert outcome.status == 0
    assert "warning: 4250 ps/nm is beyond the reach" in outcome.err


def test_design_writes_both_files_or_neither(cli, tmp_path):
    assert "as a .npz file" in cli("design", "-o", tmp_path / "h.png").err
    (tmp_path / "h.png").mkdir()
    assert cli("design", "-o", tmp_path / "h.npz").status == 2
    assert [path.name for path in tmp_path.iterdir()] == ["h.png"]


def test_design_draws_where_it_is_told(cli, tmp_path):
    assert cli("design", *SMALL, "--plot", tmp_path / "alone.svg").status == 0
    assert "<svg" in (tmp_path / "alone.svg").read_text()
    assert cli("design", *SMALL, "-o", tmp_path / "h.npz", "--plot", tmp_path / "p.png").status == 0
    assert (tmp_path / "p.png").read_bytes().startswith(PNG)
    assert (
        "must end in" in cli("design", "-o", tmp_path / "g.npz", "--plot", tmp_path / "g.jpg").err
    )
    assert {path.name for path in tmp_path.iterdir()} == {"alone.svg", "h.npz", "p.png"}


def ber_in(path, **wanted):
    with open(path) as file:
        rows = [row for row in csv.DictReader(file) if wanted.items() <= row.items()]
    assert len(rows) == 1
    return float(rows[0]["ber"])


def test_figures_writes_six_plots_with_their_data(cli, tmp_path):
    words = ["--points", 3, "--jobs", 1, *SMALL, "--set", "link.length_km=10", "--json"]
    report = cli("figures", "-o", tmp_path, *words).json
    assert sorted(map(str, tmp_path.glob("[!.]*"))) == sorted(report["plots"] + report["tables"])
    assert [path.read_bytes()[:4] for path in tmp_path.glob("*.png")] == [PNG] * 6
    first, second, third, fourth, _, sixth = report["tables"]
    fir, paper = {"method": "time-domain-ls"}, {"method": "overlap-save-ls"}
    found = [
        ber_in(first, fft_size="256", length_km="200", **fir),
        ber_in(second, fft_size="288", ebn0_db="8", **fir),
        ber_in(third, fft_size="1024", length_km="200", **fir),
        ber_in(fourth, fft_size="512", length_km="250", ebn0_db="8", **paper),
        ber_in(fourth, method="back-to-back", ebn0_db="8"),
        ber_in(sixth, method="frequency-sampling", length_km="0"),
    ]
    assert found == pytest.approx([1.12e-2, 1.09e-2, 1.12e-2, 1.01e-2, 9.25e-3, 9.25e-3], rel=0.02)
    assert 9.8e-3 < ber_in(sixth, method="fixed-point") < 1.2e-2


@pytest.mark.parametrize(
    ("words", "says"),
    [(["--points", 1], "from 2 to"), (["--set", "link.dispersion_ps_nm_km=0"], "too little")],
)
def test_figures_refuses_before_it_writes(cli, tmp_path, words, says):
    outcome = cli("figures", "-o", tmp_path / "out", *words)
    assert outcome.status == 2
    assert says in outcome.err
    assert not (tmp_path / "out").exists()
