"""The verbs' signatures, their help and the command say the same."""

import doctest
import inspect

import pytest

import kermack as km
from kermack.verbs.catalogue import OUTPUT, VERBS

FUNCTIONS = [name for name in km.__all__ if inspect.isfunction(getattr(km, name))]


def options(name):
    parameters = inspect.signature(getattr(km, name)).parameters.values()
    return [one for one in parameters if one.kind is one.KEYWORD_ONLY]


@pytest.mark.parametrize("verb", VERBS)
def test_the_function_and_the_command_take_the_same_options(verb):
    flags = {flag.name for flag in VERBS[verb].flags if flag not in OUTPUT}
    if "scheduler" in flags:
        flags.add("executor")
    assert {one.name for one in options(verb)} == flags


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_option_has_a_type_a_default_and_an_explanation(name):
    text = getattr(km, name).__doc__
    for one in options(name):
        assert one.empty not in (one.annotation, one.default)
        assert f"    {one.name}: " in text or f"`{one.name}`" in text


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("uvicorn.Server.run", lambda server, sockets: None)
    names = {other: getattr(km, other) for other in FUNCTIONS}
    example = doctest.DocTestParser().get_doctest(names[name].__doc__, names, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0
