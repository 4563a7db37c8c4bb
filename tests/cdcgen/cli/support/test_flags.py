"""Python's messages name arguments, and the command line's name flags: in every command."""

import ast
import inspect
import re
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

import cdcgen
from cdcgen.cli.app import COMMANDS, parameters
from cdcgen.cli.support.flags import flags_of, with_flags

PACKAGES = ("cdcgen", "cdc_model", "cdc_hdl", "cdc_tb", "cdc_synth")
# Where a flag is no message: a command to repeat a failure, and nextpnr's own flags.
NOT_MESSAGES = {
    "cdc_tb/regression/runner.py": r"--[a-z-]+=?",
    "cdc_synth/fpga/ecp5.py": r".*(--timing-allow-fail|--report).*",
}
# Options that are the command line's own, and set no argument of their name.
OWN_OPTIONS = {"export", "as_json", "overrides", "help", "no_search", "waves_file"}


@cache
def strings():
    """(file, text) for every string outside the command line that is not a docstring."""
    found = []
    for package in PACKAGES:
        root = Path(import_module(package).__file__).parent
        for path in root.rglob("*.py"):
            name, nodes = path.relative_to(root.parent), [*ast.walk(ast.parse(path.read_text()))]
            docs = {node.value for node in nodes if isinstance(node, ast.Expr)}
            texts = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in docs]
            found += [(name.as_posix(), text) for text in texts if isinstance(text, str)]
    return [(name, text) for name, text in found if not name.startswith("cdcgen/cli/")]


def arguments_of(command):
    function = getattr(cdcgen, "run_file" if command == "run" else command)
    return set(inspect.signature(function).parameters)


def test_no_message_names_a_flag_or_a_command():
    flags = "|".join({flag for command in COMMANDS for flag in flags_of(command).values()})
    named = re.compile(rf"(?<![\w-])({flags})(?![\w-])|`cdcgen ({'|'.join(COMMANDS)})")
    assert named.search("drop --jobs") and named.search("see `cdcgen ber`")
    assert not [
        (name, text)
        for name, text in strings()
        if named.search(text) and not re.fullmatch(NOT_MESSAGES.get(name, ""), text)
    ]


def test_every_argument_that_a_message_names_has_a_flag():
    mentions = {
        mention
        for name, text in strings()
        if not re.search("/deliverables/|core/ports", name)  # The datasheet's text is Markdown.
        for mention in re.findall(r"`[\w.]+(?:[=(][^`]*)?`", text)
    }
    assert {"`jobs`", "`engine='rtl'`", "`cdcgen.estimate`"} <= mentions
    assert not [mention for mention in mentions if with_flags(mention, None) == mention]


@pytest.mark.parametrize("command", COMMANDS)
def test_options_have_the_names_of_the_arguments(command):
    own = OWN_OPTIONS | {name for name, flag in flags_of(command).items() if flag == "--set"}
    assert set(flags_of(command)) - own <= arguments_of(command)


@pytest.mark.parametrize(
    ("command", "message", "shown"),
    [
        ("acquire", "`ebn0_db` and `samples`", "--ebn0 and --input"),
        ("run", "`simulator` needs `engine='rtl'`", "--sim needs --engine rtl"),
        ("verify", "try `cdcgen.run(engine='rtl', raw)`", "try `cdcgen run --engine rtl --raw`"),
        ("explore", "give `liberty`, or drop `overrides`", "give --liberty, or drop --set"),
        *(("run", text, text) for text in ("`nothing`", "`cdcgen.attach`", "`include, `a b`")),
    ],
)
def test_a_message_is_rewritten(command, message, shown):
    assert with_flags(message, command) == shown


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("dispersion_ps_nm", 1e9),
        ("carrier_offset_ghz", 1e3),
        ("ebn0_db", 1e3),
        ("rotation_deg", 1e3),
        ("differential_delay_ps", 1e3),
        ("clock_error_ppm", 1e4),
    ],
)
def test_one_fault_in_both_wordings(cli, argument, value):
    settings = ["core.monitor=true", "core.coefficients=programmable", "link.length_km=20"]
    with pytest.raises(cdcgen.CdcError, match=f"^`{argument}` must be within"):
        cdcgen.acquire(cdcgen.load_spec(None, settings), **{argument: value})
    flag = flags_of("acquire")[argument]
    outcome = cli("acquire", flag, value, *(f"--set={setting}" for setting in settings))
    assert outcome.status == 2 and outcome.err.startswith(f"error: {flag} must be within")


def test_summaries_are_whole(cli):
    shown = " ".join(cli("--help").out.split())
    for command in COMMANDS:
        summary = cli(command, "-h").out.split("\n\n")[1]
        assert summary.endswith(".") and f"{command} {' '.join(summary.split())}" in shown
        assert all(param.help for param in parameters(command))
