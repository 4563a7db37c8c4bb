"""Which of a file's traces is the path through the receiver.

Names alone mislead: a receiver may have been measured from port 2 to port 1, and four ports are
numbered in two ways. So the strongest transmission is taken, and S21 only breaks a tie.
"""

from collections.abc import Sequence

import numpy as np

from .traces import FLOOR_DB, Parameter, Trace

_TIE_DB = 3  # Paths this close are equally strong, as the two directions of a cable are.
_RIVAL_DB = 10  # A path this close to the chosen one should have its shape.
_LEAKAGE_DB = 20  # S21 is dismissed as leakage if it is this far below another path.
_WEAK_DB = -40
_RISE_DB = 1  # from the lower half of the sweep to the upper
_SAME_SHAPE_DB = 0.5  # rms
_PASSBAND_DB = 20
_LISTED = 8


def through_path(traces: list[Trace]) -> tuple[Trace, list[str]]:
    """The through path, and any doubts about it. A ValueError lists the paths if it is unclear."""
    measured = [trace for trace in traces if not trace.derived_from]
    named = [t for t in measured if t.parameter and t.parameter.carries_signal]
    unnamed = [trace for trace in measured if not trace.parameter]
    if not named and not unnamed:
        first = measured[0]
        kind = (
            "a reflection" if first.parameter and first.parameter.is_reflection else "common mode"
        )
        raise _unclear(f"it has no S21, and {first.name} is {kind}", traces, traces)
    doubts: list[str] = []
    if unnamed and not any(map(_is_usual, named)):
        # With no names, a strong trace may as well be a reflection.
        chosen = only_one([*unnamed, *named], traces)
    else:
        chosen, doubts = _strongest(_without_fillers(named, measured), traces)
    upper = np.abs(chosen.ghz) > np.median(np.abs(chosen.ghz))
    rise_db = chosen.db[upper].mean() - chosen.level_db if upper.any() else 0
    advice = f"if it is the response, name it as in FILE#{label(chosen, traces)}"
    if chosen.level_db < _WEAK_DB and rise_db > 0:
        cause = "is weak and rises with frequency, as leakage does"
        doubts.append(f"{_shown(chosen, traces)} {cause}; {advice}")
    elif not chosen.parameter and rise_db > _RISE_DB:
        cause = "rises with frequency, as a loss or a reflection does"
        doubts.append(f"{_shown(chosen, traces)} {cause}; {advice}")
    return chosen, doubts


def only_one(found: list[Trace], traces: list[Trace]) -> Trace:
    """The first of `found`, provided that any others repeat it."""
    first = found[0]
    if all(other.name == first.name and _is_copy(first, other) for other in found[1:]):
        return first
    place = "blocks" if len({trace.block for trace in found}) > 1 else "columns"
    raise _unclear(f"several {place} hold a magnitude", found, traces)


def label(trace: Trace, traces: list[Trace]) -> str:
    """What follows the # to name `trace`."""
    twins = (t for t in traces if t.parameter == trace.parameter and t.block == trace.block)
    name = trace.column_numbers if trace.columns and len(list(twins)) > 1 else trace.name
    return f"{name}@{trace.block}" if any(t.block != trace.block for t in traces) else name


def listed(found: Sequence[Trace], traces: list[Trace]) -> str:
    """Strongest first."""
    ordered = sorted(found, key=lambda trace: -round(trace.level_db))
    return ", ".join(
        [_shown(t, traces) for t in ordered[:_LISTED]] + ["..."] * (len(found) > _LISTED)
    )


def _shown(trace: Trace, traces: list[Trace]) -> str:
    heading = f'"{trace.columns[1].heading}", ' if trace.columns and not trace.parameter else ""
    return f"{label(trace, traces)} ({heading}{trace.level_db:z.0f} dB)"


def _unclear(cause: str, found: list[Trace], traces: list[Trace]) -> ValueError:
    example = label(max(found, key=lambda trace: round(trace.level_db)), traces)
    if not any(trace.parameter is None or trace.parameter.carries_signal for trace in found):
        return ValueError(f"{cause}; if it is the response, name it as in FILE#{example}")
    return ValueError(f"{cause}: {listed(found, traces)}; name one, as in FILE#{example}")


def _is_usual(trace: Trace) -> bool:
    return trace.parameter is not None and trace.parameter[:2] == (2, 1)


def _without_fillers(paths: list[Trace], measured: list[Trace]) -> list[Trace]:
    """Instruments write a constant for an entry that they did not measure, and it may be 0 dB.

    A flat S21 is believed, unless a reflection has the same value.
    """
    reflections = [t for t in measured if t.parameter and t.parameter.is_reflection]

    def is_filler(trace: Trace) -> bool:
        return trace.is_constant and (
            not _is_usual(trace) or any(_is_copy(trace, other) for other in reflections)
        )

    return [trace for trace in paths if not is_filler(trace)] or paths


def _strongest(paths: list[Trace], traces: list[Trace]) -> tuple[Trace, list[str]]:
    def preference(trace: Trace) -> tuple[bool, bool, int, int]:
        to, source, _ = trace.parameter or Parameter(0, 0)
        return not _is_usual(trace), to < source, source, to

    top = max(paths, key=lambda trace: trace.level_db)
    tied = [trace for trace in paths if trace.level_db >= top.level_db - _TIE_DB]
    chosen = min(tied, key=preference)
    usual = [t for t in paths if _is_usual(t) and t.level_db > top.level_db - _LEAKAGE_DB]
    if usual and not _is_usual(chosen):
        if not _is_like(usual[0], chosen):
            raise _unclear("several paths may be the response", [*tied, *usual], traces)
        chosen = usual[0]
    chosen = only_one([trace for trace in paths if trace.parameter == chosen.parameter], traces)
    rivals = [trace for trace in paths if trace.level_db > chosen.level_db - _RIVAL_DB]
    unlike = [trace for trace in rivals if not _is_like(chosen, trace)]
    if unlike and not _is_usual(chosen):
        raise _unclear("several paths may be the response", [chosen, *unlike], traces)
    # Coupling between the wires of a pair makes its response differ from that of either wire.
    pairs = [t for t in traces if t.derived_from and t.level_db > chosen.level_db - _TIE_DB]
    unlike += [trace for trace in pairs if not trace.is_constant and not _is_like(chosen, trace)]
    if not unlike or chosen.level_db <= FLOOR_DB:
        return chosen, []
    return chosen, [
        f"{_shown(chosen, traces)} was read, but it differs from {listed(unlike, traces)}; "
        f"name the right one, as in FILE#{label(unlike[0], traces)}"
    ]


def _is_copy(a: Trace, b: Trace) -> bool:
    pairs = ((a.ghz, b.ghz), (a.db, b.db), (a.phase, b.phase))
    return all(np.array_equal(x, y, equal_nan=True) for x, y in pairs)


def _is_like(a: Trace, b: Trace) -> bool:
    """Whether they would give nearly the same filter, to which gain and delay do not matter."""
    if not np.array_equal(a.ghz, b.ghz):
        return False
    # Outside the passband, a measurement is mostly noise.
    finite = np.isfinite(a.ghz + a.db + b.db + a.phase + b.phase)
    band = np.flatnonzero(finite & (a.db > a.level_db - _PASSBAND_DB))
    band = band[np.argsort(a.ghz[band])]
    if len(band) < 2:
        return True
    ghz, db = a.ghz[band] - a.ghz[band].mean(), (a.db - b.db)[band]
    radians = np.unwrap(np.radians(a.phase - b.phase)[band])
    radians -= ghz * (ghz @ radians) / (ghz @ ghz or 1)
    return bool(np.hypot(db.std(), 20 / np.log(10) * radians.std()) < _SAME_SHAPE_DB)
