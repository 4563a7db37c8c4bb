"""The rules that hold for every option of every command."""

from importlib import import_module

import pytest
import typer

from cdcgen import CdcError, CdcWarning
from cdcgen.cli import COMMANDS
from cdcgen.cli.support.words import plain_words


def command(name):
    function = getattr(import_module(f"cdcgen.cli.{name}"), name)
    (app := typer.Typer(add_completion=False)).command()(function)
    return function, typer.main.get_command(app).params


@pytest.mark.parametrize(
    ("name", "typed", "plain"),
    [
        ("ber", "--symbols 1e6 --seed=2.0 --jobs 1_0", "--symbols 1000000 --seed 2 --jobs 10"),
        ("ber", "--engine RTL --sim Icarus --ebn0 6 8", "--engine rtl --sim icarus --ebn0 6 8"),
        ("ber", "--seed 9223372036854775807 --seed", "--seed 9223372036854775807 --seed"),
        (
            "run",
            "--engine Float -oOut.npy --symbols 1e6",
            "--engine float -o Out.npy --symbols 1e6",
        ),
        ("explore", "--max-penalty 0,2dB", "--max-penalty 0.2"),
        ("verify", "--blocks 10 --blocks 1e1", "--blocks 10 --blocks 10"),
        ("verify", "--icarus-flag --seed -- --seed=1e1", "--icarus-flag --seed -- --seed=1e1"),
    ],
)
def test_values_as_typed(name, typed, plain):
    assert plain_words(typed.split(), *command(name)) == plain.split()


@pytest.mark.parametrize("name", COMMANDS)
def test_no_repeated_option_is_dropped(name):
    function, params = command(name)
    for option in (p for p in params if p.param_type_name == "option" and not p.is_flag):
        words = [option.opts[0], "1", option.opts[-1], "2"]
        if option.multiple and option.opts != ["--set"]:
            assert plain_words(words, function, params) == words
        elif not option.multiple:
            with pytest.raises(CdcError, match="takes one value, and was given 1"):
                plain_words(words, function, params)


def test_a_key_set_twice_is_remarked_on():
    with pytest.warns(CdcWarning, match="--set a.b=2 replaces the earlier 1"):
        plain_words(["--set", "a.b=1", "--set", "a.b = 2"], *command("generate"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *(
            ([name, "-o", ""], "empty")
            for name in ("generate", "coefficients", "figures", "explore")
        ),
        (["ber", "--symbols", "1.5"], "--symbols takes a whole number"),
        (["ber", "--symbols", "1,000"], "could be 1000 or 1.000"),
        (["ber", "--seed", "1", "--seed", "2"], "--seed takes one value"),
    ],
)
def test_refusals(cli, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    outcome = cli(*words)
    assert outcome.status == 2 and cause in outcome.err and outcome.err.count("\n") == 1
    assert not list(tmp_path.iterdir())
