"""Figures and wordlengths as people read them, for the terminal and the report alike."""

import math
from collections.abc import Sequence
from typing import Any

from cdc_model.spec.spec import Spec

from .results import Exploration, NoiseBudget, Point

Table = list[list[str]]
_MAIN_KEYS = ("data", "twiddle", "coefficient")


def flat(spec: Spec) -> dict[str, Any]:
    """A spec's values by dotted key."""
    values: dict[str, Any] = {}
    for section, keys in spec.model_dump(exclude_none=True).items():
        for key, value in keys.items():
            table = value if isinstance(value, dict) else {"": value}
            values |= {f"{section}.{key}.{n}".rstrip("."): item for n, item in table.items()}
    return values


def varied_keys(points: Sequence[Point]) -> list[str]:
    """The keys, other than those of single stages, in which the points differ."""
    specs = [flat(point.spec) for point in points]
    keys = dict.fromkeys(key for spec in specs for key in spec if key.count(".") == 1)
    return [key for key in keys if len({spec.get(key) for spec in specs}) > 1]


def value_text(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(value_text, value))
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def penalty_text(point: Point) -> str:
    if not math.isfinite(point.penalty_db):
        return "infinite"
    digits = 3 if abs(point.penalty_db) >= 0.01 else 5
    return f"{point.penalty_db:z.{digits}f} ± {point.standard_error_db:.{digits}f}"


def _decibels(power: float) -> str:
    return f"{10 * math.log10(power):.1f}" if power > 1e-12 else "-"


def headline(result: Exploration) -> str:
    budget, point = f"{result.max_penalty_db:g} dB", result.noise.point
    corner = "" if point.corner == "nominal" else f", at {point.corner}"
    where = f"in its worst bank ({point.dispersion_ps_nm:,.0f} ps/nm{corner})"
    if result.best:
        subject = "The cheapest core within" if len(result.points) > 1 else "This core is within"
        return (
            f"{subject} {budget}: {point.cost:,.0f} {result.unit}, "
            f"with a penalty of {penalty_text(point)} dB {where}, on fresh data."
        )
    if not math.isfinite(point.penalty_db):
        return f"Nothing meets {budget}, or any other penalty: {result.limit}."
    if point.might_meet(result.max_penalty_db):
        return (
            f"The run is too short to tell whether {budget} can be met. The least penalty reached "
            f"is {penalty_text(point)} dB {where}: {result.limit}."
        )
    return (
        f"Nothing meets {budget}. The least penalty reached is {penalty_text(point)} dB {where}: "
        f"{result.limit}."
    )


def point_table(result: Exploration, named: Sequence[tuple[str, Point]]) -> Table:
    """A row for each point, with the keys in which they differ."""
    points = [point for _, point in named]
    keys = list(dict.fromkeys([*(f"wordlengths.{k}" for k in _MAIN_KEYS), *varied_keys(points)]))
    synthesised = any(point.synthesised_cost for point in points)
    header = ["", result.unit, *["synthesised"] * synthesised, "penalty dB", "SQNR dB"]
    rows = [[*header, "saturations ppm", *(key.partition(".")[2] for key in keys)]]
    for name, point in named:
        values = {key: value_text(value) for key, value in flat(point.spec).items()}
        words = point.spec.wordlengths
        for key, table in (("data", words.stages), ("headroom", words.stage_headroom)):
            each = {getattr(words, key), *table.values()}
            if len(each) > 1:
                values[f"wordlengths.{key}"] = f"{min(each):g} to {max(each):g}"
        costs = [point.cost, *[point.synthesised_cost] * synthesised]
        rows.append(
            [
                name,
                *("-" if cost is None else f"{cost:,.0f}" for cost in costs),
                penalty_text(point),
                f"{point.sqnr_db:.1f}",
                f"{point.saturations_per_million:,.0f}",
                *(values.get(key, "") for key in keys),
            ]
        )
    return rows


def main_table(result: Exploration) -> Table:
    """A search's winner beside its baselines, or each point of a sweep."""
    if not result.baselines:
        chosen = result.best.spec if result.best and len(result.points) > 1 else None
        return point_table(result, [("best" * (p.spec == chosen), p) for p in result.points])
    first = ("best" if result.best else "least penalty", result.noise.point)
    rows = point_table(result, [first, *result.baselines.items()])
    if result.best:
        savings = [f"{1 - result.best.cost / p.cost:z.1%}" for p in result.baselines.values()]
        for row, saving in zip(rows, ["best saves", "", *savings], strict=True):
            row.insert(1, saving)
    return rows


def stage_table(noise: NoiseBudget, unit: str) -> Table:
    total = sum(stage.rounding + stage.clipping + stage.constants for stage in noise.stages)
    errors = ["rounding dB", "clipping dB", "constants dB", "share"]
    rows = [["stage", "bits", unit, *errors, "blocks saturated"]]
    for stage in noise.stages:
        powers = (stage.rounding, stage.clipping, stage.constants)
        bits = dict.fromkeys((stage.least_bits, stage.most_bits))
        rows.append(
            [
                stage.name,
                " to ".join(map(str, bits)),
                f"{stage.cost:,.0f}",
                *map(_decibels, powers),
                f"{sum(powers) / total:.0%}",
                f"{stage.saturated_blocks:.2%}",
            ]
        )
    return rows


def level_table(noise: NoiseBudget) -> Table:
    def decibels(value: float) -> str:
        return f"{value:z.3f}" if math.isfinite(value) else "-"

    rows = [["input level dB", *(f"{level.level_db:+g}" for level in noise.levels)]]
    rows.append(["ADC's own penalty dB", *(decibels(x.adc_penalty_db) for x in noise.levels)])
    for prefix, levels in (("", noise.levels), ("default's ", noise.default_levels)):
        if levels:
            rows.append([f"{prefix}penalty dB", *(decibels(x.penalty_db) for x in levels)])
            rows.append(
                [f"{prefix}blocks saturated", *(f"{x.overflowed_blocks:.1%}" for x in levels)]
            )
    return rows
