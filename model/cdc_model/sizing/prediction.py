"""The analytic model: a graph's penalty and SQNR on a link, without simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdc_model.filter.design import design_filter
from cdc_model.graph.graph import Graph
from cdc_model.graph.tables import by_slot, make_table
from cdc_model.link.clipping import clipped_power
from cdc_model.link.modulation import amplitudes, ideal_noise_density, solve_for_target
from cdc_model.performance.analytic import float_response, penalty_db
from cdc_model.performance.response import SlicerResponse, slicer_response
from cdc_model.spec.spec import Link, Spec

from .rounding_noise import StageNoise, noise_budget, white_equivalent

_PHASES = (np.arange(4) + 0.5) / 8  # of a sample, in symbol periods from the nearest symbol


def predicted_penalties_db(spec: Spec, graph: Graph, banks_ps_nm: Sequence[float]) -> list[float]:
    """The penalty at each dispersion.

    It takes the output as Gaussian, as a receiver's nearly is while its polarisations are mixed.
    A table that is known now is scored as it is, since rounding can be lucky or not.
    """
    budget, oversampling = noise_budget(graph), float(spec.link.samples_per_symbol)
    if spec.core.coefficients == "programmable" or not graph.coefficient_bits:
        return [penalty_db(spec, d, white_equivalent(budget, oversampling)) for d in banks_ps_nm]
    noise = sum(s.total - s.constants * (s.name == "multiply") for s in budget)
    return [penalty_db(spec, d, noise) + _table_penalty_db(spec, graph, d) for d in banks_ps_nm]


def _table_penalty_db(spec: Spec, graph: Graph, dispersion_ps_nm: float) -> float:
    """What the float filter loses when it is given the rounded coefficients."""
    design = design_filter(spec, [dispersion_ps_nm])
    responses, delays = by_slot(design, 0)
    stored = make_table(graph, design, 0).values + graph.coefficient_offset
    responses[graph.bins] = (stored @ [1, 1j]) / graph.scales[..., None]
    rounded = replace(design, H=responses.T[None], delays=delays.T[None])

    def tolerated(response: SlicerResponse) -> float:
        return solve_for_target(lambda density: response.ber(spec.link.modulation, density))

    before = tolerated(float_response(spec, dispersion_ps_nm))
    after = tolerated(slicer_response(spec.link, rounded))
    return 10 * math.log10(before / after) if before and after else math.inf


def link_noise(link: Link, graph: Graph) -> list[StageNoise]:
    """`noise_budget` for the simulated link, whose output is symbols and so clips less."""
    *inner, last = noise_budget(graph)
    headroom = 2 ** (graph.output_bits - 1) / graph.computes[-1].levels[0]
    gaussian = float(clipped_power(0, 1, min(headroom, 30)))
    levels = amplitudes(link.modulation)
    noise = ideal_noise_density(link.modulation) * float(link.samples_per_symbol)
    levels = levels / math.sqrt(np.mean(levels**2) * (1 + noise))
    # A sample is mostly its two nearest symbols. The others and the noise are nearly Gaussian.
    powers = []
    for phase in _PHASES:
        means = np.add.outer(np.sinc(phase) * levels, np.sinc(1 - phase) * levels).ravel()
        powers.append(clipped_power(means, math.sqrt(1 - np.mean(means**2)), headroom).mean())
    return [*inner, replace(last, clipping=last.clipping * float(np.mean(powers)) / gaussian)]


def predicted_sqnr_db(link: Link, graph: Graph) -> float:
    return -10 * math.log10(sum(stage.total for stage in link_noise(link, graph)))
