"""One shape's cost within the budget: estimated from one graph, or found by sizing its words."""

import math
from dataclasses import dataclass, replace
from typing import Any

from cdc_model.assess.shapes import Shape
from cdc_model.assess.summary import Summary, link_conditions, summarise, summary_of
from cdc_model.assess.verdict import judge
from cdc_model.core.description import describe
from cdc_model.core.frames import datapaths_of
from cdc_model.datapath.assembly import assemble, graph_of, with_banks
from cdc_model.datapath.defaults import with_defaults, with_words
from cdc_model.estimate.conditions import Condition
from cdc_model.estimate.cost import Cost, total_cost
from cdc_model.estimate.prediction import predicted_penalties_db
from cdc_model.estimate.rounding_noise import noise_budget
from cdc_model.execute.fixed import FixedCore
from cdc_model.performance.analytic import allowed_noise
from cdc_model.performance.ber import Margin, simulate_margin
from cdc_model.performance.corners import corners
from cdc_model.performance.front_end import front_end_penalty_db
from cdc_model.performance.link_trial import DEFAULT_SYMBOLS, LinkTrial
from cdc_model.performance.penalty import core_period, tuned_core
from cdc_model.search.descent import ELASTICITY
from cdc_model.search.pipelining import with_pipelining
from cdc_model.search.slopes import slopes_of
from cdc_model.search.space import value_of
from cdc_model.search.wordlengths import first_guess, resolve
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override

from .requirements import Requirements

# No word inside the core helps with the output port's rounding. Where that leaves less than this
# share of the room, the estimate takes this share, and sizing shows whether the shape meets the
# budget.
_LEAST_SHARE = 0.02
AREA_WEIGHT = 1 / 3
"""A search for least energy ranks by energy times area to this power."""


@dataclass(frozen=True)
class Candidate:
    spec: Spec
    """The user's settings with a shape and a fixed-point budget. Its words are still open."""
    resources: Cost
    at: Condition
    """Where its penalty is worst."""
    core: FixedCore | None = None
    """What `generate` builds from `spec`, once the words have been sized."""

    @property
    def shape(self) -> Shape:
        return Shape.of(self.spec)

    @property
    def datapaths(self) -> int:
        return datapaths_of(self.spec)

    @property
    def cost(self) -> float:
        return self.resources.figure_for(self.spec)

    @property
    def rank(self) -> float:
        """What the search minimises. Its energy is that of a clock, so other lanes compare too."""
        if self.spec.core.optimize == "energy":
            return float(self.cost * self.spec.lanes * self.resources.ge**AREA_WEIGHT)
        return self.cost

    @property
    def room_db(self) -> float:
        return self.spec.wordlengths.max_penalty_db

    @property
    def summary(self) -> Summary:
        if self.core:
            return summarise(self.core)
        noise = allowed_noise(self.spec, self.at.dispersion_ps_nm, self.room_db, self.at.corner)
        return summary_of(self.spec, self.at, self.room_db, noise, self.resources)

    def scaled(self, factor: float) -> "Candidate":
        """With words that cost `factor` times as much. A DSP block does not grow with them."""
        grown: dict[str, Any] = {k: factor * v for k, v in vars(self.resources).items()}
        return replace(self, resources=Cost(**grown | {"dsps": self.resources.dsps}))


def rank_of_work(shape: Shape, spec: Spec) -> float:
    """In proportion to a candidate's `rank`, if its arithmetic were all that it cost."""
    shared = shape.beats >= spec.core.polarizations
    area = shape.work * (1 if shared else spec.core.polarizations)
    if spec.core.optimize == "energy":
        return float(shape.work / shape.beats * area**AREA_WEIGHT)
    return area


def estimated(spec: Spec, room_db: float) -> Candidate:
    """From one graph with uniform words, scaled to the words that would just spend `room_db`."""
    spec = with_words(spec, {"max_penalty_db": room_db})
    longest = max(spec.dispersion_span_ps_nm, key=abs)
    tried = [Condition(longest, corner) for corner in corners(spec)]
    at = max(tried, key=lambda at: front_end_penalty_db(spec, *at))
    guess = first_guess(spec, allowed_noise(spec, longest, room_db, at.corner))
    guess = {key: bits for key, bits in guess.items() if value_of(spec, key) is None}
    trial = with_defaults(override(spec, guess))
    graph = graph_of(trial)
    trial = with_pipelining(trial, graph)
    candidate = Candidate(spec, total_cost(describe(trial, graph)), at)
    (penalty_db,) = predicted_penalties_db(trial, graph, [at])
    if not guess or not 0 < penalty_db < math.inf:
        return candidate
    slopes = slopes_of(trial, graph, noise_budget(graph, at.corner.level_db), penalty_db)
    inside_db = sum(slope.penalty_db for slope in slopes.values()) or penalty_db
    allowed_db = max(room_db - (penalty_db - inside_db), _LEAST_SHARE * room_db)
    return candidate.scaled((inside_db / allowed_db) ** ELASTICITY)


def sized(requirements: Requirements, shape: Shape, held_back_db: float = 0.0) -> Candidate | None:
    """The core as `generate` would build it. None if some fibre of the link leaves no room."""
    spec = requirements.spec(shape)
    front_end_db = held_back_db + max(
        front_end_penalty_db(spec, *at) for at in link_conditions(spec)
    )
    if front_end_db > requirements.front_end_limit_db:
        return None
    spec = with_words(spec, {"max_penalty_db": requirements.room_db(front_end_db)})
    core = assemble(resolve(spec))
    summary = summarise(core)
    return Candidate(spec, summary.resources, summary.at, core)


def keeps_its_room(candidate: Candidate) -> bool:
    """Whether `generate` would find the core within its fixed-point budget."""
    assert candidate.core
    return judge(candidate.core).within_budget


def simulated(candidate: Candidate) -> Margin:
    """The whole penalty at the worst condition, on the link's symbols, as `ber` measures it."""
    assert candidate.core
    dispersion, corner = candidate.at
    loaded, (bank,) = with_banks(candidate.core, [dispersion])
    core, bank = tuned_core(loaded, bank, corner)

    def through_core(trial: LinkTrial) -> Any:
        codes = trial.stream_of(trial.codes, core.delay_samples)
        return core_period(trial, core, core.stream(corner.index).process(codes, bank))

    return simulate_margin(loaded.spec, dispersion, DEFAULT_SYMBOLS, 0, through_core, corner)
