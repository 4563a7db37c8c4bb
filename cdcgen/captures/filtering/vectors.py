"""A run's signal as the plain testbench's stimulus and expected output."""

from collections.abc import Iterable

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_model.support.output import AnyPath, ResultFolder
from cdcgen.project import Project

from .engines import FixedEngine
from .stream import Filtering

MAX_SAMPLES = 1 << 22  # a simulator holds them all in memory


class VectorWriter:
    """Make it before the run, which it then records."""

    def __init__(
        self, project: Project, pipeline: Filtering, path: AnyPath, read: Iterable[AnyPath]
    ) -> None:
        signal, core = pipeline.signal, project.spec.core
        if not isinstance(pipeline.engine, FixedEngine):
            raise CdcError("`vectors` are the core's own codes: use `engine` fixed or rtl")
        if signal.polarizations > core.polarizations:
            raise CdcError(
                f"`vectors` are for one core, which takes {core.polarizations} of this input's "
                f"{signal.polarizations} polarisations; choose with `channels`"
            )
        if signal.length > MAX_SAMPLES:
            raise CdcError(f"`vectors` hold at most {MAX_SAMPLES:,} samples, not {signal.length:,}")
        names = [f"{core.name}_tb{end}" for end in (".v", "_input.hex", "_output.hex")]
        self.folder = ResultFolder(path, "vectors", names, read=read)
        self._project, self._bank = project, pipeline.settings.bank
        self._recording = pipeline.engine.recording = list[np.ndarray]()

    def write(self) -> None:
        from cdc_hdl.directory.deliverables.vectors import signal_vectors, testbench_files

        core, codes = self._project.core, np.concatenate(self._recording, axis=1)
        codes = np.pad(codes, ((0, core.description.polarizations - len(codes)), (0, 0), (0, 0)))
        vectors = signal_vectors(core, codes, self._bank)
        files = testbench_files(core, self._project.build.manifest, vectors, ".")
        self.folder.write({name: text.encode() for name, text in files.items()})
