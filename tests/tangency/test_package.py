import subprocess
import sys

import pytest

import tangency


def python(*words):
    return subprocess.check_output([sys.executable, *words], text=True)


def test_the_import_is_light_and_the_layers_come_on_first_use():
    code = """
import sys, tangency
print("numpy" in sys.modules, tangency.simulator is sys.modules["simulator"])
"""
    assert python("-c", code) == "False True\n"


def test_it_runs_as_a_module():
    assert python("-m", "tangency", "--version") == f"tangency {tangency.__version__}\n"


def test_an_unknown_attribute_is_named():
    assert "viewer" in dir(tangency)
    with pytest.raises(AttributeError, match="simulators"):
        _ = tangency.simulators
