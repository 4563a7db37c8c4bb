"""What the plots of `design` and `ber` show."""

from dataclasses import replace

import numpy as np
import pytest

import cdcgen
from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdcgen.commands.ber_plot import ber_figure
from cdcgen.commands.design_plot import design_figure, mean_response

SMALL = ["filter.fft_size=32", "filter.step=16", "link.length_km=20"]
QUICK = [*(f"--set={setting}" for setting in SMALL), "--symbols=4096", "--engine=float"]


def panels(*settings):
    spec = cdcgen.load_spec(None, [*SMALL, *settings])
    return {axes.get_title(): axes for axes in design_figure(spec, design_filter(spec)).axes}


@pytest.mark.parametrize("settings", [[], ["filter.taps_per_bin=2", "link.length_km=100"]])
def test_the_mean_response_is_what_a_tone_meets(settings):
    made = design_filter(cdcgen.load_spec(None, [*SMALL, *settings]))
    gain, delay = mean_response(made, 0, 512)

    def measured(w):
        tone = np.exp(1j * w * np.arange(1024))
        return (FloatStream(made).process(tone) / tone)[-made.step :].mean()

    for k in (3, 77, 200, 400):
        w = 2 * np.pi * k / 512
        assert gain[k] == pytest.approx(measured(w), abs=1e-9)
        assert delay[k] == pytest.approx(-np.angle(measured(w + 1e-7) / gain[k]) / 1e-7, abs=1e-3)


def test_the_group_delay_has_the_fibres_slope():
    shown = panels()
    assert "Magnitude" not in shown
    (ghz, built), (_, ideal) = (line.get_data() for line in shown["Group delay"].lines)
    ripple = shown["Error of the group delay"].lines[0].get_ydata()
    middle, slope = abs(ghz) < 20, -340 * 0.008014  # 1 GHz is 0.008014 nm at 1550 nm.
    assert ideal[middle] == pytest.approx(slope * ghz[middle], abs=0.01)
    assert np.polyfit(ghz[middle], built[middle], 1)[0] == pytest.approx(slope, rel=0.01)
    assert np.all(abs(built - ideal)[middle] <= ripple[middle] + 1e-9)
    assert np.nanmax(ripple) == pytest.approx(np.nanmax(abs(built - ideal)))


@pytest.mark.parametrize("setting", ["filter.matched=true", "filter.bandwidth=0.9", "response"])
def test_a_magnitude_that_is_not_flat_is_shown(setting, tmp_path):
    if setting == "response":
        (tmp_path / "rx.csv").write_text("f (GHz),S21 (dB)\n0,0\n20,-2\n40,-6\n")
        setting = f"link.receiver_response={tmp_path / 'rx.csv'}"
    assert np.ptp(panels(setting)["Magnitude"].lines[0].get_ydata()) > 0.1


def test_the_curves_are_the_reports_points():
    spec = cdcgen.load_spec(None, SMALL)
    report = cdcgen.ber(spec, engine="float", ebn0_db=[8, 4, 12], symbols=4096, jobs=1)
    middle, low, high = report.banks[0].points
    bank = replace(report.banks[0], points=(middle, low, replace(high, ber_low=0.0)))
    curve, limits = ber_figure(spec.link, replace(report, banks=(bank,))).axes[0].lines[:2]
    assert curve.get_xydata().tolist() == [[4, low.ber], [8, middle.ber]]
    assert limits.get_xydata().tolist() == [[12, high.ber_high]]


def test_ber_draws_a_whole_curve_unless_it_is_given_levels(cli, tmp_path):
    report = cli("ber", *QUICK, "--plot", tmp_path / "ber.svg", "--json").json
    assert [point["ebn0_db"] for point in report["banks"][0]["points"]] == list(range(4, 15))
    assert report["plot"] == str(tmp_path / "ber.svg")
    assert b"<svg" in (tmp_path / "ber.svg").read_bytes()
    outcome = cli("ber", *QUICK, "--plot", tmp_path / "ber.png", "--ebn0", 100)
    assert outcome.out.endswith("ber.png\n") and "Warning" not in outcome.err


def test_a_plot_that_cannot_be_made_is_refused_before_the_work(cli, tmp_path):
    outcome = cli("ber", "--plot", tmp_path / "ber.doc")
    assert outcome.status == 2 and outcome.err.startswith("error: cannot draw")
    with pytest.raises(cdcgen.CdcError, match="at least one value"):
        cdcgen.ber(plot=tmp_path / "ber.png", ebn0_db=[])
    assert not list(tmp_path.iterdir())
