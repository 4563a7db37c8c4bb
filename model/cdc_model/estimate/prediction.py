"""The analytic model: a graph's penalty and SQNR on a link, without simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cdc_model.filter.design import design_filter
from cdc_model.graph.graph import Graph
from cdc_model.graph.tables import CoefficientTable, make_table, rounded_design
from cdc_model.link.clipping import clipped_power
from cdc_model.link.modulation import ideal_noise_density, random_symbols, solve_for_target
from cdc_model.performance.analytic import float_response, penalty_db
from cdc_model.performance.corners import nominal_corners
from cdc_model.performance.response import SlicerResponse, slicer_response
from cdc_model.spec.link import Link
from cdc_model.spec.spec import Spec

from .conditions import Condition
from .rounding_noise import StageNoise, noise_budget, white_equivalent

_SAMPLED_SYMBOLS = 1 << 12
_PHASES = (np.arange(4) + 0.5) / 8  # of a sample, in symbol periods from the nearest symbol


def predicted_penalties_db(spec: Spec, graph: Graph, every: Sequence[Condition]) -> list[float]:
    """The penalty at each condition. It does not foresee what a leakage tone clips.

    It takes the output as Gaussian, as a receiver's nearly is while its polarisations are mixed.
    A table that is known now is scored as it is, since rounding can be lucky or not.
    """
    known = spec.core.coefficients != "programmable" and graph.coefficient_bits
    budgets = {db: noise_budget(graph, db) for db in {at.corner.level_db for at in every}}
    penalties = []
    for dispersion, corner in every:
        budget = budgets[corner.level_db]
        noise, table_db = white_equivalent(budget, spec), 0.0
        if known:
            noise = white_equivalent(budget, spec, coefficients=False)
            table_db = _table_penalty_db(spec, graph, dispersion, corner.index)
        penalties.append(penalty_db(spec, dispersion, noise, corner) + table_db)
    return penalties


def _table_penalty_db(
    spec: Spec, graph: Graph, dispersion_ps_nm: float, polarization: int
) -> float:
    """What the float filter loses when it is given the rounded coefficients."""
    design = design_filter(spec, [dispersion_ps_nm], polarization)

    def tolerated(response: SlicerResponse) -> float:
        return solve_for_target(partial(response.ber, spec.link), spec.link.target_ber)

    before = tolerated(
        float_response(spec, dispersion_ps_nm, corner=nominal_corners(spec)[polarization])
    )
    after = tolerated(slicer_response(spec.link, rounded_design(graph, design), 0.0, polarization))
    return 10 * math.log10(before / after) if before and after else math.inf


def link_noise(link: Link, graph: Graph, table: CoefficientTable | None = None) -> list[StageNoise]:
    """`noise_budget` for the simulated link, whose output is symbols and so clips less."""
    (*inner, last), output = noise_budget(graph, table=table), graph.computes[-1]
    headroom = 2 ** (graph.output_bits - 1) / (output.levels[0] * output.crests[0])
    gaussian = float(clipped_power(0, 1, min(headroom, 30)))
    levels = random_symbols(link, _SAMPLED_SYMBOLS, np.random.default_rng(0)).real
    noise = ideal_noise_density(link) * float(link.samples_per_symbol)
    levels = levels / math.sqrt(np.mean(levels**2) * (1 + noise))
    # A sample is mostly its two nearest symbols. The others and the noise are nearly Gaussian.
    powers = []
    for phase in _PHASES:
        means = np.sinc(phase) * levels + np.sinc(1 - phase) * np.roll(levels, 1)
        powers.append(clipped_power(means, math.sqrt(1 - np.mean(means**2)), headroom).mean())
    # A wire inside sums the I and Q of at most a block's symbols. With an excess kurtosis of κ, its
    # tail at h deviations is exp(κh⁴/24) of a Gaussian's, which matters only for a small block.
    terms = 2 * graph.fft_size / float(link.samples_per_symbol)
    kurtosis = (np.mean(levels**4) - 3 * np.mean(levels**2) ** 2) / terms
    lighter = math.exp(min(kurtosis, 0) * headroom**4 / 24)
    inner = [replace(stage, clipping=stage.clipping * lighter) for stage in inner]
    return [*inner, replace(last, clipping=last.clipping * float(np.mean(powers)) / gaussian)]


def predicted_sqnr_db(spec: Spec, graph: Graph, dispersion_ps_nm: float) -> float:
    table = make_table(graph, design_filter(spec, [dispersion_ps_nm]), 0)
    return -10 * math.log10(sum(stage.total for stage in link_noise(spec.link, graph, table)))
