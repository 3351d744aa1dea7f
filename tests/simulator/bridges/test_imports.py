import importlib
import subprocess
import sys

import pytest

EXTRAS = {"torch": "torch", "jax": "jax", "gym": "gymnasium", "cluster": "distributed"}


def test_the_simulator_loads_no_framework():
    program = "import sys, simulator; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "simulator" in loaded
    assert not set(loaded) & set(EXTRAS.values())


@pytest.mark.parametrize(("extra", "library"), EXTRAS.items())
def test_a_missing_library_names_its_extra(extra, library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"simulator.{extra}", raising=False)
    with pytest.raises(ModuleNotFoundError, match=rf"\.\[{extra}\]"):
        importlib.import_module(f"simulator.{extra}")
