"""What the reference receiver loses to a real link's impairments, and how it sees a core's penalty.

Run as `python -m benchmarks.captures.reference_receiver`. The baseline is the same symbols and
noise without the impairments, through an ideal matched filter and one gain, with nothing to adapt.
Exits 1 if, at the FEC threshold, the receiver loses over 0.3 dB or misjudges the core's penalty by
over 0.02 dB.
"""

import argparse
import sys

import numpy as np

import cdcgen
from benchmarks.table import markdown
from cdc_model.link.channel import equalise, noise_at_adc, receive, transmit
from cdc_model.link.impairments import Impairments, impair
from cdc_model.link.modulation import ideal_noise_density, mean_power
from cdc_model.link.spectra import Band
from cdcgen.captures.receiver.scoring import score
from cdcgen.project import Project, open_project

ENDS = 500


def ideal_snr_db(project: Project, samples: np.ndarray, sent: np.ndarray) -> float:
    snrs = []
    for column, symbols in zip(samples.T, sent[ENDS:-ENDS].T, strict=True):
        received = receive(project.spec.link, column, project.spec.filter.matched)
        points = equalise(received[ENDS:][: len(symbols)], symbols)
        snrs.append(10 * np.log10(mean_power(symbols) / mean_power(points - symbols)))
    return float(np.mean(snrs))


def trial(project: Project, bank: int, symbols: int, above_db: float, seed: int) -> np.ndarray:
    """In dB: the SNR lost, the core's penalty in the baseline, and the receiver's error in it."""
    link, rng = project.spec.link, np.random.default_rng(seed)
    dispersion = link.bank_dispersions_ps_nm[bank]
    pairs = [transmit(link, dispersion, symbols, None, 2 * seed + k) for k in (0, 1)]
    clean, sent = (np.stack(columns, axis=1) for columns in zip(*pairs, strict=True))
    noise = np.stack([noise_at_adc(Band(link, len(clean)), rng) for _ in pairs], axis=1)
    noise *= np.sqrt(ideal_noise_density(link) * 10 ** (-above_db / 10))
    sign = (-1) ** seed
    flaws = Impairments(rng.uniform(0, np.pi), 10, 500e3, sign * 1e9, sign * 20)
    impaired = impair(clean, link.sample_rate_hz, flaws, rng)

    def outputs(signal: np.ndarray) -> list[np.ndarray]:
        return [
            cdcgen.run(project, samples=signal + noise, bank=bank, engine=engine).samples
            for engine in ("float", "fixed")
        ]

    ideal_float, ideal_core = (ideal_snr_db(project, out, sent) for out in outputs(clean))
    reference, core = outputs(impaired)
    scores = score(project.spec, dispersion, core, sent, reference)[0]
    loss = ideal_float - np.mean([found.float_snr_db for found in scores])
    penalty = ideal_float - ideal_core
    return np.array([loss, penalty, np.mean([found.penalty_db for found in scores]) - penalty])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", help="a spec or a build; default: the default core")
    parser.add_argument("--symbols", type=int, default=1 << 16)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=200)
    options = parser.parse_args()
    project, failed = open_project(options.source), False
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    table, columns = [], ("SNR lost (dB)", "The core's penalty (dB)", "Error in that penalty (dB)")
    for bank in range(project.spec.banks):
        for above_db in (0, 6):
            rows = np.array([trial(project, bank, options.symbols, above_db, s) for s in seeds])
            ranges = (f"{column.min():.3f} to {column.max():.3f}" for column in rows.T)
            case = {
                "Bank": project.spec.link.bank_label(bank),
                "Over the threshold": f"{above_db} dB",
            }
            table.append(case | dict(zip(columns, ranges, strict=True)))
            if above_db == 0:
                failed |= rows[:, 0].max() > 0.3 or np.abs(rows[:, 2]).max() > 0.02
    print(markdown(table))
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
