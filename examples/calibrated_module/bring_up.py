"""Take one module from its calibration files to a running core.

    cdcgen generate examples/calibrated_module/core.toml -o build
    python examples/calibrated_module/bring_up.py build

It writes the module's table to tables/. A simulated signal stands in for the module's ADC.
"""

import argparse
import sys
import tomllib
from contextlib import chdir
from pathlib import Path

import numpy as np

import cdcgen
from cdc_model.link.channel import measure_ber, transmit

HERE, SYMBOLS, EBN0_DB = Path(__file__).parent, 1 << 15, 9


def bring_up(directory: Path) -> None:
    build = cdcgen.load_build(directory.resolve())
    with chdir(HERE):  # where the calibration names its responses
        calibrated = cdcgen.load_build(build, tomllib.loads(Path("module.toml").read_text()))
    (table,) = cdcgen.coefficients(calibrated, output="tables")
    print(f"Wrote {table.files[1]}, of {len(table.words)} words for X and Y")

    link = calibrated.spec.link
    signals = [transmit(link, table.dispersion_ps_nm, SYMBOLS, EBN0_DB, n, n) for n in (0, 1)]
    samples = np.stack([received for received, _ in signals], axis=1)

    # The second run loads the table into the Verilog, over its AXI4-Lite port.
    for name, core, engine in (("From reset", build, "fixed"), ("Calibrated", calibrated, "rtl")):
        result = cdcgen.run(core, samples=samples, engine=engine)
        assert result.samples is not None and not result.mismatches
        x, y = (measure_ber(link, result.samples[:, n], signals[n][1], 1000).ber for n in (0, 1))
        print(f"{name}: BER {x:.1e} on X and {y:.1e} on Y")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("build", type=Path, help="the build directory of core.toml")
    try:
        bring_up(parser.parse_args().build)
    except cdcgen.CdcError as error:
        sys.exit(f"error: {error}")
