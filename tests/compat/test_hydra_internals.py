"""Each hook works on the installed Hydra, and says what is lost on one that has changed."""

import pytest
from hydra import compose, initialize
from hydra.core.global_hydra import GlobalHydra
from hydra.plugins.config_source import ConfigSource

from tspdist.compat import hydra_internals
from tspdist.compat.losses import LibraryError, LibraryWarning


def negated(number):
    return -number


def test_sort_s_arguments_pass_through_our_function():
    override = hydra_internals.parse_override("key=sort(1,3,2)", before_sort=negated)
    assert list(override.sweep_iterator()) == [-3, -2, -1]


def test_without_the_table_of_functions_only_a_sorted_range_is_refused(monkeypatch):
    monkeypatch.setattr(hydra_internals, "_parser_with", lambda _: None)
    assert list(hydra_internals.parse_override("key=sort(1,3,2)", negated).sweep_iterator()) == [1, 2, 3]
    with pytest.raises(LibraryError, match="could give other values"):
        hydra_internals.parse_override("key=sort(range(75,20,-20))", negated)


def test_the_caller_s_hydra_is_set_aside_and_works_afterwards():
    with initialize(None, version_base="1.3"):
        with hydra_internals.global_hydra_set_aside():
            assert not GlobalHydra.instance().is_initialized()
        assert compose(overrides=["+a=1"]) == {"a": 1}


def test_a_hydra_that_cannot_be_put_back_is_cleared_aloud(monkeypatch):
    monkeypatch.setattr(GlobalHydra, "is_initialized", lambda _: True)
    with pytest.warns(LibraryWarning, match="initialize Hydra again"), hydra_internals.global_hydra_set_aside():
        pass


def test_a_header_is_read_or_that_is_an_error(monkeypatch):
    assert hydra_internals.config_header("# @package _global_\na: 1") == {"package": "_global_"}
    monkeypatch.delattr(ConfigSource, "_get_header_dict")
    with pytest.raises(LibraryError, match="@package"):
        hydra_internals.config_header("")
