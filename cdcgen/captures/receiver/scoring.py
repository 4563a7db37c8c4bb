"""The BER and SNR of a compensated capture, through the reference receiver."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cdc_model.link.channel import equalise
from cdc_model.link.modulation import bit_errors, ideal_noise_density, mean_power
from cdc_model.spec.link import BITS_PER_SYMBOL, Link
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError, warn
from cdc_model.support.progress import silent
from cdcgen.captures.check.level import survey
from cdcgen.captures.interpret.capture import Channels, Samples, open_capture

from .equaliser import MIN_TRAINING_SYMBOLS, Equaliser, train
from .sampling import Sampler
from .sent_symbols import Sent, check_modulation, fitted
from .synchronise import Sync, synchronise

SCORED_SAMPLES = 1 << 20
# The tails of the matched filter and the resampler.
_TAIL_SYMBOLS = 100
_MIN_SYMBOLS = 16
_HOPELESS_BER = 0.2
_NOTABLE_PENALTY_DB = 0.1
_ADVICE = (
    "check the bank (`cdcgen.estimate`), `sample_rate_hz`, `channels`, `conjugate` and `symbols`"
)


@dataclass(frozen=True)
class Score:
    """One polarisation's bit errors. Symbol 0 was found at output sample `offset_samples`.

    Unless the receiver `locked`, the errors say nothing of the core, and the later fields are None.
    `snr_db` is Es/N0 at the decisions. `equalized_ps_nm` is the dispersion that the filter left and
    the receiver's equaliser took out. `float_ber`, `float_snr_db` and `penalty_db` compare a core
    with the float filter. The BER and the SNR are those of the payload, without the `pilots`.
    """

    ber: float
    errors: int
    bits: int
    offset_samples: float
    locked: bool = False
    snr_db: float | None = None
    carrier_offset_hz: float | None = None
    clock_error_ppm: float | None = None
    equalized_ps_nm: float | None = None
    float_ber: float | None = None
    float_snr_db: float | None = None
    penalty_db: float | None = None
    pilots: int = 0
    rotation_deg: float = 0.0


def read_symbols(
    symbols: Samples, channels: Channels, link: Link, polarizations: int
) -> np.ndarray:
    """The sent symbols, checked before any long work starts."""
    with open_capture(symbols, channels, symbols=True) as capture:
        if capture.polarizations != polarizations:
            raise CdcError(
                f"{capture.origin} has symbols for {capture.polarizations} polarisation(s), and "
                f"the capture has {polarizations}; choose with `symbol_channels` or `channels`"
            )
        survey(capture, "Checking the symbols", silent)
        sent = capture.read(0, min(capture.length, SCORED_SAMPLES))
    for column in sent.T:
        check_modulation(link, column, capture.origin)
    return sent


def score(
    spec: Spec | Link,
    dispersion_ps_nm: float,
    samples: np.ndarray,
    sent: np.ndarray,
    reference: np.ndarray | None = None,
) -> tuple[tuple[Score, ...], list[np.ndarray]]:
    """Each polarisation's score and equalised symbols.

    `reference` is the float filter's output where `samples` is a core's. The receiver then adapts
    to it alone, and takes `samples` with the same settings, so it hides none of the core's error.
    """
    link, matched = (
        (spec.output_link, spec.filter.matched) if isinstance(spec, Spec) else (spec, False)
    )
    scored = Sampler(link, samples, matched)
    training = scored if reference is None else Sampler(link, reference, matched)
    # Within half the dispersion's spread of either end, part of each pulse was never captured.
    skip = math.ceil(2 * math.pi * abs(link.chirp(dispersion_ps_nm))) + _TAIL_SYMBOLS
    results = [
        _score_one(scored, training, fitted(link, symbols), column, skip)
        for column, symbols in enumerate(sent.T)
    ]
    scores = tuple(found for found, _ in results)
    if message := _doubt(link, scores):
        warn(message)
    return scores, [points for _, points in results]


def _score_one(
    scored: Sampler, training: Sampler, given: Sent, column: int, skip: int
) -> tuple[Score, np.ndarray]:
    link, sps = scored.link, float(scored.link.samples_per_symbol)
    sent = given.symbols
    found = synchronise(training, sent, skip)
    sync = found or Sync.nominal(link)
    common = sync.overlap(len(scored), len(sent))
    if len(common) < 2 * skip + _MIN_SYMBOLS:
        raise CdcError(
            f"a BER needs {2 * skip + _MIN_SYMBOLS:,} symbols, since {skip:,} are left out at "
            f"each end, and the capture and the sent symbols have {len(common):,} in common"
        )
    kept = common[skip:-skip]
    sent, payload = sent[kept.start : kept.stop], given.is_payload[kept.start : kept.stop]
    if not payload.any():
        raise CdcError("the sent symbols that the capture holds are all pilots, so there is no BER")
    trainable = found is not None and len(kept) >= MIN_TRAINING_SYMBOLS
    if trainable:
        equaliser = train(training, sent, sync, kept)
    else:
        own_column = np.eye(scored.samples.shape[1])[:, [column]]
        equaliser = Equaliser(sync, kept, own_column, np.zeros(len(kept)))

    points = equalise(equaliser.apply(scored), sent)
    trained = points if training is scored else equalise(equaliser.apply(training), sent)
    locked = trainable and _stays_locked(trained, sent)
    points, trained, sent = points[payload], trained[payload], sent[payload]
    errors, bits = bit_errors(link, points, sent), len(sent) * BITS_PER_SYMBOL[link.modulation]
    # The offset's standard error is about 1 / sqrt(symbols x SNR) samples.
    offset = round(sync.offset, 3) if abs(sync.offset) > 0.01 + len(sent) ** -0.5 else 0.0
    pilots = len(payload) - len(sent)
    result = Score(
        errors / bits, errors, bits, offset, pilots=pilots, rotation_deg=given.rotation_deg
    )
    if not locked:
        return result, points

    snr_db = _snr_db(points, sent)
    result = replace(
        result,
        locked=True,
        snr_db=snr_db,
        carrier_offset_hz=equaliser.carrier * link.sample_rate_hz,
        clock_error_ppm=1e6 * (sync.period / sps - 1),
        equalized_ps_nm=equaliser.chirp * sps**2 / link.chirp(1),
    )
    if training is not scored:
        float_ber, float_snr_db = bit_errors(link, trained, sent) / bits, _snr_db(trained, sent)
        result = replace(
            result, float_ber=float_ber, float_snr_db=float_snr_db, penalty_db=float_snr_db - snr_db
        )
    return result, points


def _snr_db(points: np.ndarray, sent: np.ndarray) -> float:
    return 10 * math.log10(mean_power(sent) / max(mean_power(points - sent), 1e-30))


def _stays_locked(points: np.ndarray, sent: np.ndarray) -> bool:
    """Whether every stretch follows the sent symbols, as those after lost samples do not."""
    count = max(1, len(sent) // 256)
    stretches = zip(np.array_split(points, count), np.array_split(sent, count), strict=True)
    return all(
        np.vdot(wanted, got).real > 0.5 * np.linalg.norm(wanted) * np.linalg.norm(got)
        for got, wanted in stretches
    )


def _doubt(link: Link, scores: tuple[Score, ...]) -> str | None:
    """Why these scores should not be taken at face value, if there is a reason."""
    hopeless = max(found.ber for found in scores) > _HOPELESS_BER
    if not all(found.locked for found in scores):
        verdict = "is close to chance" if hopeless else "is not to be trusted"
        return (
            "the reference receiver cannot lock to the sent symbols, or does not stay locked, so "
            f"the BER {verdict}: {_ADVICE}"
        )
    if hopeless:
        return f"the BER is close to chance: {_ADVICE}"
    left_ps_nm = float(np.mean([found.equalized_ps_nm or 0.0 for found in scores]))
    # A phase of Kw² over |w| < π has a variance of 4/45 (Kπ²)², which acts as noise.
    noise = 4 / 45 * (link.chirp(left_ps_nm) * (math.pi / link.samples_per_symbol) ** 2) ** 2
    if 10 * math.log10(1 + noise / ideal_noise_density(link)) > _NOTABLE_PENALTY_DB:
        return (
            "the filter left dispersion, of which the reference receiver took out "
            f"{left_ps_nm:+.0f} ps/nm, so the BER is better than the filter's own: see "
            "`cdcgen.estimate`"
        )
    return None
