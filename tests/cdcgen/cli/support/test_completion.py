"""Shell completion."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("e", "estimate explore"),
        ("ber --s", "--symbols --seed --sim --scheduler --set"),
        ("run --engine f", "float fixed"),
        ("verify --sim i", "icarus"),
        ("verify --scenario ov", "overload"),
        ("synth --target x", "xilinx"),
        ("explore --keep ro", "rounding"),
        ("explore --vary ff", "fft_size"),
        ("ber --set filter.ff", "filter.fft_size= filter.fft_size=256"),
        ("ber --set core.res", "core.reset= core.reset=high core.reset=low"),
        ("generate exam", ""),  # which leaves the shell to offer files
    ],
)
def test_what_is_offered(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_CDCGEN_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"cdcgen {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().out.split() == offered.split()


def test_bash_takes_the_script():
    script = """
        eval "$(cdcgen --show-completion)"
        COMP_WORDS=(cdcgen gen) COMP_CWORD=1
        _cdcgen_completion cdcgen
        echo "${COMPREPLY[*]}"
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.stdout == "generate\n", done.stderr
