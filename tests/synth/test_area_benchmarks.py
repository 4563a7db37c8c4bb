import pytest

from benchmarks.cost import techniques
from benchmarks.cost.area import main
from benchmarks.cost.seven_nm import headline_table
from cdc_model.spec.spec_io import load_spec, spec_to_toml


def table(text):
    head, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()
    )
    return [dict(zip(head, row, strict=True)) for row in rows]


@pytest.mark.regress
def test_the_tables_and_the_plot(capsys, monkeypatch, tmp_path):
    one, two = tmp_path / "one.toml", tmp_path / "two.toml"
    for path, taps, length_km in ((one, 1, 1), (two, 2, 5)):
        keys = {"filter.taps_per_bin": taps, "link.length_km": length_km}
        spec = load_spec(None, {"filter.fft_size": 8, "filter.step": 4} | keys)
        path.write_text(spec_to_toml(spec))

    main(["cores", str(one), "--jobs", "1"])
    first = capsys.readouterr().out
    (row,) = table(first)
    ratio = float(row["Area (MGE)"]) / float(row["Textbook (MGE)"])
    assert float(row["Area over textbook"]) == pytest.approx(ratio, abs=0.05)
    assert 0 < float(row["Penalty (dB)"]) < 0.15 and float(row["Path (ns)"]) > 1

    main(["reach", str(one), str(two), "--jobs", "1", "-o", str(tmp_path / "plot.png")])
    plain, tapped = table(capsys.readouterr().out)
    assert plain["Area (MGE)"] == row["Area (MGE)"] and float(tapped["Area over one tap"]) > 1
    # One tap serves any length within its reach, and two only what their delays were built for.
    assert float(plain["Reach (km)"]) > 1 and tapped["Reach (km)"] == "5"
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")

    monkeypatch.delattr("cdc_synth.asic.map_reference")  # the second run is all from the cache
    main(["cores", str(one)])
    assert capsys.readouterr().out == first


@pytest.mark.regress
def test_each_technique_can_be_left_out(capsys):
    tiny = ("filter.fft_size=16", "filter.step=8", "link.length_km=5")
    techniques.main(["--jobs", "1", *(word for setting in tiny for word in ("--set", setting))])
    rows = table(capsys.readouterr().out)
    assert len({row["Area (kGE)"] for row in rows}) == len(rows) == 7


def test_the_headline_takes_the_best_baseline_that_meets_the_clock_for_each_figure():
    def report(pj, area, slack_ns=0.1):
        figures = {
            "energy": {"pj_per_bit": pj},
            "area": {"units": area},
            "die": None,
            "wires": None,
        }
        return figures | {"path": {"slack_ns": slack_ns}, "clock_mhz": 536, "flow": "timed"}

    others = {"three": report(4, 5e4), "four": report(2, 8e4), "late": report(1, 1e4, -0.1)}
    rows = table(headline_table(report(1, 4e4), others))
    chosen = [(row["With"], row["Ratio"]) for row in rows]
    assert chosen == [("four", "0.50"), ("three", "0.80")]
