"""What the regression found on a mapped netlist. The application runs it, for any target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NetlistCheck:
    """`samples` were compared with the model, in `scenarios`. It stops at the first `failure`."""

    passed: bool
    simulator: str
    scenarios: tuple[str, ...]
    samples: int
    failure: str | None
    repeat: str | None
    """A command that shows the failure in waveforms, if the netlist was kept."""
    own_models: tuple[str, ...]
    """The FPGA primitives whose models are cdcgen's, because Yosys has none."""
