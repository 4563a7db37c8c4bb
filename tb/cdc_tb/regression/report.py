"""What a regression reports, and the same as JUnit XML."""

import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from cdc_tb.bench.plan import ScenarioResult

from .coverage import Coverage

# What XML cannot hold even when escaped, such as the colour codes in a simulator's last words.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Verification:
    """What a regression found. `repeat` is a command that shows the first failure in waveforms.

    `scenarios` has the results of `seeds` seeds, from `seed` up. `samples` were compared with the
    model, over all polarisations. `verilog` has the files that were simulated, and those that they
    bring in.
    """

    simulator: str
    seed: int
    blocks: int
    scenarios: tuple[ScenarioResult, ...]
    repeat: str | None = None
    waves: Path | None = None
    seeds: int = 1
    samples: int = 0
    coverage: Coverage | None = None
    verilog: tuple[Path, ...] = ()

    @property
    def passed(self) -> bool:
        return bool(self.scenarios) and all(result.passed for result in self.scenarios)

    @property
    def failure(self) -> str | None:
        """The first failure, with its scenario and the command that repeats it."""
        for result in self.scenarios:
            if not result.passed:
                return f"{result.name}, {result.failure}\nRepeat it with: {self.repeat}"
        return None


def junit_xml(report: Verification, top: str) -> bytes:
    """A suite for each seed, and a case for each scenario."""
    root = Element("testsuites", name=f"cdcgen verify {top}")
    _count(root, list(report.scenarios))
    repeat = f"\nRepeat it with: {report.repeat}"
    for seed, group in groupby(report.scenarios, lambda result: result.seed):
        results, name = list(group), f"{top}.seed{seed}"
        suite = SubElement(root, "testsuite", name=name)
        _count(suite, results)
        properties = SubElement(suite, "properties")
        for key, value in {"simulator": report.simulator, "blocks": report.blocks}.items():
            SubElement(properties, "property", name=key, value=str(value))
        for result in results:
            seconds = f"{result.seconds:.3f}"
            case = SubElement(suite, "testcase", classname=name, name=result.name, time=seconds)
            if result.failure is not None:
                failure = SubElement(case, "failure", message=_NOT_XML.sub("?", result.failure))
                failure.text, repeat = _NOT_XML.sub("?", result.failure + repeat), ""
            lines = [f"{result.beats} beats in {result.cycles} cycles", *result.limits]
            SubElement(case, "system-out").text = "\n".join(lines)
    return _document(root)


def junit_error(cause: str, top: str) -> bytes:
    """One case, for a regression that could not run."""
    counts = {"tests": "1", "failures": "0", "errors": "1"}
    root = Element("testsuites", counts, name=f"cdcgen verify {top}")
    suite = SubElement(root, "testsuite", counts, name=top)
    case = SubElement(suite, "testcase", classname=top, name="start")
    SubElement(case, "error", message=_NOT_XML.sub("?", cause))
    return _document(root)


def _document(root: Element) -> bytes:
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _count(element: Element, results: list[ScenarioResult]) -> None:
    element.set("tests", str(len(results)))
    element.set("failures", str(sum(not result.passed for result in results)))
    element.set("errors", "0")
    element.set("time", f"{sum(result.seconds for result in results):.3f}")
