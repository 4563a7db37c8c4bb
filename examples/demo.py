"""Send a dispersed signal through a core's Verilog: `python examples/demo.py BUILD_DIR`."""

import sys

import cdcgen
from cdc_model.link.channel import measure_ber, transmit
from cdcgen.cli.support.common import show_progress

EBN0_DB, SYMBOLS, SKIPPED, WANTED_PS_NM = 8.0, 60_000, 2_000, 3400


def main(directory: str) -> int:
    build = cdcgen.load_build(directory)
    link = build.spec.link
    dispersions = link.bank_dispersions_ps_nm
    bank = min(range(len(dispersions)), key=lambda k: abs(dispersions[k] - WANTED_PS_NM))
    received, sent = transmit(link, dispersions[bank], SYMBOLS, EBN0_DB, seed=1)
    ideal = cdcgen.run(build, samples=received, engine="float", bank=bank)
    with show_progress() as progress:
        rtl = cdcgen.run(build, samples=received, engine="rtl", bank=bank, progress=progress)

    print(
        f"\n{link.symbol_rate_gbd:g} GBd {link.modulation} over {link.bank_label(bank)} at "
        f"Eb/N0 = {EBN0_DB:g} dB: {len(received):,} samples through {build.verilog[0]}"
    )
    verdict = f"NOT bit-exact: {rtl.mismatches:,} values differ" if rtl.mismatches else "bit-exact"
    print(f"  Verilog against the model:  {verdict}")
    for name, samples in (
        ("before the core", received),
        ("after the core", rtl.samples),
        ("of the float filter", ideal.samples),
    ):
        print(f"  {f'BER {name}:':27} {measure_ber(build.spec, samples, sent, SKIPPED).ber:.2e}")
    return 1 if rtl.mismatches else 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1] if len(sys.argv) > 1 else "build"))
    except cdcgen.CdcError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
