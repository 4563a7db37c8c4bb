"""A finished programmable core, with tables for another link than it was built with."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cdc_model.execute.fixed import FixedCore
from cdc_model.filter.design import retuned
from cdc_model.spec.link import IQ_KEYS, Link
from cdc_model.spec.spec import Core, Spec
from cdc_model.spec.spec_io import override
from cdc_model.support.errors import CdcError

from .reader import Build

TABLE_KEYS = (
    *(f"link.{key}" for key in Link.model_fields if key != "oversampling"),
    *("filter.response", "filter.extra_delay_samples"),
)
"""All that a finished programmable core can be given."""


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
        # A misspelt key of the link passes here, so that `override` can suggest the right one.
        misspelt = key.startswith("link.") and key.split(".")[1] not in Link.model_fields
        if not misspelt and ".".join(key.split(".")[:2]) not in TABLE_KEYS:
            takes = (
                ", and a programmable one takes only filter.response, filter.extra_delay_samples "
                "and the keys of [link] except link.oversampling"
            )
            raise CdcError(
                f"`overrides` cannot change {key} of the finished core in {build.path}"
                f"{takes * (build.spec.core.coefficients == 'programmable')}; {afresh}"
            )
    if build.spec.core.coefficients != "programmable":
        raise CdcError(
            f"`overrides` cannot change the finished core in {build.path}: its coefficients are "
            f'"{build.spec.core.coefficients}", not "programmable"; {afresh}'
        )
    # With next to no core, so that only the link and the filter's target are checked.
    roomy = Core(polarizations=2, separate_tables=build.spec.core.separate_tables)
    given = override(Spec(link=build.spec.link, filter=build.spec.filter, core=roomy), changes)
    link = given.link
    if "link.dispersion_ps_nm_km" in changes and link.length_km is None:
        raise CdcError("link.dispersion_ps_nm_km has no effect without link.length_km")
    spec = retuned(original.spec, link).model_copy(update={"filter": given.filter})
    # A tolerance is about the link that the core was built for, and so is spent on this one.
    moved = [key for key in IQ_KEYS if getattr(link, key) != getattr(original.spec.link, key)]
    spent = {f"tolerance.{key}": 0 for key in IQ_KEYS} if moved else {}
    spec = override(spec, spent)  # which checks the link against the core
    banks = [
        {"label": link.bank_label(bank), "dispersion_ps_nm": dispersion, "file": None}
        for bank, dispersion in enumerate(link.bank_dispersions_ps_nm)
    ]
    stored = spec.model_dump(mode="json", exclude_none=True)
    return ReloadedBuild(
        build.path, build.manifest | {"banks": banks, "spec": stored}, spec, original
    )
