import re

import pytest

import cdcgen
from cdc_tb.proof.reading.design import Design


@pytest.fixture
def planted(small, tmp_path):
    """The proof of a small core, with each `(pattern, replacement)` made once in one module."""

    def prove(core, module, *edits, timeout_s=60):
        build = small(core)
        text = build.verilog[0].read_text()
        found = re.search(rf"^module cdc{module}\(.*?^endmodule", text, re.M | re.S)
        body = found[0]
        for pattern, replacement in edits:
            before, body = body, re.sub(pattern, replacement, body, count=1)
            assert body != before, f"{pattern} changes nothing"
        file = tmp_path / "my core.v"
        file.write_text(text[: found.start()] + body + text[found.end() :])
        return cdcgen.prove(build, verilog=[file, *build.verilog[1:]], timeout_s=timeout_s)

    return prove


@pytest.fixture
def caught(planted):
    """The first check that such a change fails."""

    def first(core, module, *edits, **options):
        proof = planted(core, module, *edits, **options)
        assert not proof.passed
        check = next(check for check in proof.checks if check.status != "proved")
        assert check.status == "failed", check
        return check

    return first


@pytest.fixture
def read(tmp_path):
    """Read Verilog whose top module is `top`."""

    def design(text):
        file = tmp_path / "top.v"
        file.write_bytes(text.encode())
        return Design([file], "top")

    return design
