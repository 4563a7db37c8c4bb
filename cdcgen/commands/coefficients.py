"""Coefficient tables for a programmable core."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cdc_model.spec.receiver_response import ReceiverResponse
from cdc_model.spec.responses.source import RECEIVER, ResponseSource
from cdc_model.spec.spec_io import Overrides, dotted, parse_overrides
from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress, silent
from cdcgen.project import Project, Source, open_project


@dataclass(frozen=True, eq=False)
class Table:
    """What firmware loads for one fibre."""

    label: str
    dispersion_ps_nm: float
    words: np.ndarray
    """uint32, in the order of the core's addresses."""
    signature: int
    """The table fits only a core whose SIGNATURE register reads this."""
    checksum: int
    """What the CHECKSUM register reads if it was cleared before the words were written."""
    files: tuple[Path, ...]
    """The .hex, .h and .npy files, if any were written."""


class Tables(tuple[Table, ...]):
    """A tuple of the tables for the core named `top`. Their files, if any, are in `directory`."""

    top: str
    directory: Path | None
    response_source: ResponseSource | None

    @property
    def tables(self) -> tuple[Table, ...]:
        return tuple(self)

    @property
    def signature(self) -> int:
        return self[0].signature

    @property
    def words(self) -> int:
        """How many each table has."""
        return len(self[0].words)


@plain_arguments
def coefficients(
    source: Source = None,
    *,
    length_km: float | Sequence[float] | None = None,
    dispersion_ps_nm: float | Sequence[float] | None = None,
    wavelength_nm: float | None = None,
    carrier_offset_ghz: float | None = None,
    dispersion_slope_ps_nm2_km: float | None = None,
    dispersion_ps_nm_km: float | None = None,
    receiver_response: str | os.PathLike[str] | Mapping[str, Any] | ReceiverResponse | None = None,
    overrides: "Overrides" = (),
    output: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Tables:
    """A table for each length or total dispersion, by default those of the source.

    For a build directory, the tables fit the datapath that it stores, and a response that its words
    cannot hold is refused. For a spec, they fit the core that `generate` makes with these values.
    `overrides` sets any other key, as `--set` does. With `output`, the tables are written to that
    folder.
    """
    from cdc_hdl.directory.deliverables.table_header import table_checksum
    from cdc_hdl.directory.reloaded import ReloadedBuild
    from cdc_hdl.directory.table_files import free_names, table_folder, table_names, write_tables
    from cdc_model.graph.graph_io import graph_signature
    from cdc_model.performance.analytic import warn_beyond_reach

    fibres = {"link.length_km": length_km, "link.dispersion_ps_nm": dispersion_ps_nm}
    changes: dict[str, Any] = {k: np.ravel(v) for k, v in fibres.items() if v is not None}
    others = {
        "link.wavelength_nm": wavelength_nm,
        "link.carrier_offset_ghz": carrier_offset_ghz,
        "link.dispersion_slope_ps_nm2_km": dispersion_slope_ps_nm2_km,
        "link.dispersion_ps_nm_km": dispersion_ps_nm_km,
        "link.receiver_response": receiver_response,
    }
    changes |= {key: value for key, value in others.items() if value is not None}
    project = open_project(source, parse_overrides(overrides) | changes)
    if (store := project.spec.core.coefficients) != "programmable":
        raise CdcError(
            f'this core\'s coefficients are "{store}"; only one that was generated with '
            'core.coefficients = "programmable" takes a table'
        )
    built = project.stored.original if isinstance(project.stored, ReloadedBuild) else project
    names = table_names(project.spec, built.spec)
    if output is not None:
        table_folder(output, project.spec, names, project.inputs)
    progress("Designing the tables", 0, None)
    core = project.core
    if project.stored is not None and not isinstance(project.stored, ReloadedBuild):
        warn_beyond_reach(core.spec)  # any other core has warned as its tables were designed
    files: list[list[Path]] = [[] for _ in core.tables]
    if output is not None:
        origin = _origin(project, Path(output))
        names = free_names(core, names, output, origin)
        folder = table_folder(output, project.spec, names, project.inputs)
        files = write_tables(core, names, folder, origin)
    signature = graph_signature(core.graph)
    tables = Tables(
        Table(
            core.spec.link.bank_label(bank),
            table.dispersion_ps_nm,
            table.words(core.graph).ravel().astype(np.uint32),
            signature,
            table_checksum(core.graph, table),
            tuple(files[bank]),
        )
        for bank, table in enumerate(core.tables)
    )
    tables.top, tables.directory = core.spec.core.name, None if output is None else Path(output)
    tables.response_source = project.response_sources.get(RECEIVER)
    return tables


def _origin(project: Project, output: Path) -> str:
    """A digest of the source's name and of the keys set over it, apart from the fibres.

    What is set over a build is in the tables' names already.
    """
    file = project.stored.path / "spec.toml" if project.stored else project.file
    keys = dotted(project.spec.model_dump(mode="json", exclude_none=True))
    given = {".".join(key.split(".")[:2]) for key in project.changed} if file else set(keys)
    given -= {"link.length_km", "link.dispersion_ps_nm"}
    name = file and os.path.relpath(file.resolve(), output.resolve())
    request = json.dumps([name, {key: keys.get(key) for key in given}], sort_keys=True)
    return hashlib.sha256(request.encode()).hexdigest()[:6]
