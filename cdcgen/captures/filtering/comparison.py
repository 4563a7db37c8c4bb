"""The core against the float filter, on the same capture."""

import math
import warnings

import numpy as np

from cdc_model.link.modulation import mean_power
from cdc_model.support.errors import CdcWarning
from cdcgen.captures.interpret.capture import Signal
from cdcgen.project import Project

from .engines import FloatEngine

COMPARED_SAMPLES = 1 << 18
_CHUNK_BLOCKS = 256


def float_output(project: Project, bank: int, signal: Signal, count: int) -> np.ndarray:
    """The first `count` samples that the float engine gives for `signal`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CdcWarning)  # The core's own run has given them.
        engine = FloatEngine(project, bank, signal.polarizations)
    spec, step = project.spec, project.spec.filter.step
    stop = math.ceil(count / spec.rate_ratio) + engine.delay_samples
    samples = signal.read(0, min(signal.length, stop + step))
    samples = np.pad(samples, ((0, stop + step - len(samples)), (0, 0)))
    samples = samples[: -(-stop // step) * step]
    chunks = np.split(samples, range(_CHUNK_BLOCKS * step, len(samples), _CHUNK_BLOCKS * step))
    out = np.concatenate([engine.process(chunk) for chunk in chunks])
    return out[spec.at_output(engine.delay_samples) :][:count]


def sqnr_db(samples: np.ndarray, reference: np.ndarray) -> float | None:
    """The power of `reference` over that of the difference, or None if either is zero."""
    samples, reference = samples[:COMPARED_SAMPLES], reference[:COMPARED_SAMPLES]
    signal, error = mean_power(reference), mean_power(samples - reference)
    return 10 * math.log10(signal / error) if signal and error else None
