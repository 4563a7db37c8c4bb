"""A finished programmable core, with tables for another link than it was built with."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cdc_model.execute.fixed import FixedCore
from cdc_model.filter.design import retuned
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import override
from cdc_model.support.errors import CdcError

from .reader import Build

LINK_KEYS = (
    "link.length_km",
    "link.dispersion_ps_nm",
    "link.dispersion_ps_nm_km",
    "link.dispersion_slope_ps_nm2_km",
    "link.wavelength_nm",
    "link.carrier_offset_ghz",
    "link.receiver_response",
)


@dataclass(frozen=True, eq=False)
class ReloadedBuild(Build):
    """`spec`, `core` and the manifest's banks have the new tables, which no file holds.

    The Verilog is that of `original`, and still leaves reset with `original.core.tables[0]`.
    """

    original: Build

    @cached_property
    def core(self) -> FixedCore:
        from cdc_model.assess.reloading import reloaded_core

        return reloaded_core(self.original.core, self.spec)


def reload_build(build: Build, changes: Mapping[str, Any]) -> ReloadedBuild:
    """`build` with `changes` to what its tables undo. Any other change is refused."""
    original = build.original if isinstance(build, ReloadedBuild) else build
    afresh = f"give {build.path / 'spec.toml'} to start a new core from it"
    for key in changes:
        if key not in LINK_KEYS:
            takes = f", and a programmable one takes only {', '.join(LINK_KEYS)}"
            raise CdcError(
                f"`overrides` cannot change {key} of the finished core in {build.path}"
                f"{takes * (build.spec.core.coefficients == 'programmable')}; {afresh}"
            )
    if build.spec.core.coefficients != "programmable":
        raise CdcError(
            f"`overrides` cannot change the finished core in {build.path}: its coefficients are "
            f'"{build.spec.core.coefficients}", not "programmable"; {afresh}'
        )
    link = override(Spec(link=build.spec.link), changes).link
    if "link.dispersion_ps_nm_km" in changes and link.length_km is None:
        raise CdcError("link.dispersion_ps_nm_km has no effect without link.length_km")
    spec = override(retuned(original.spec, link), {})  # which checks the link against the core
    banks = [
        {"label": link.bank_label(bank), "dispersion_ps_nm": dispersion, "file": None}
        for bank, dispersion in enumerate(link.bank_dispersions_ps_nm)
    ]
    stored = spec.model_dump(mode="json", exclude_none=True)
    return ReloadedBuild(
        build.path, build.manifest | {"banks": banks, "spec": stored}, spec, original
    )
