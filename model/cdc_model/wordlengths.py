from .spec_io import override


def resolve_wordlengths(spec, workload):
    w = spec.wordlengths
    d = dict(
        data=9,
        twiddle=8,
        coefficient=7,
        guard=0,
        headroom=4,
        rounding="half-up" if spec.core.architecture == "textbook" else "compensated",
    )
    return override(spec, {f"wordlengths.{k}": v for k, v in d.items() if getattr(w, k) is None})
