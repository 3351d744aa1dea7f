"""The compile cache, on a copy of the packages and a kernel that compiles in a moment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tangency

ENTRY = """
from geometry.jit import entry
from integrators.callee import scaled


@entry
def answer(x: float) -> float:
    return scaled(x)
"""
CALLEE = """
from geometry.jit import kernel


@kernel
def scaled(x: float) -> float:
    return 2.0 * x
"""
PROGRAM = """
import logging, pathlib, sys
import geometry.jit.progress
geometry.jit.progress._FIRST_NOTICE = 1e3
logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message).9s")
callee = pathlib.Path("integrators/callee.py")
def upgrade():
    callee.write_text(callee.read_text().replace("2.0", "30.0"))
import geometry.jit
{before_import}
from integrators.caller import answer
{before_call}
print(answer(1.0))
"""


class Installation:
    def __init__(self, root):
        self.root, ours = root, Path(tangency.__file__).parents[1]
        for folder in "tangency", "geometry/jit":
            shutil.copytree(ours / folder, root / folder, ignore=shutil.ignore_patterns("*cache__"))
        (root / "geometry/__init__.py").write_text("import tangency.sources\n")
        (root / "integrators").mkdir()
        for name, text in {"__init__": "", "caller": ENTRY, "callee": CALLEE}.items():
            (root / f"integrators/{name}.py").write_text(text)

    def start(self, before_import="", before_call="", **variables):
        return subprocess.Popen(
            [sys.executable, "-B", "-c", PROGRAM.format_map(locals())],
            cwd=self.root,
            env=os.environ | {"NUMBA_CACHE_DIR": str(self.root / "cache"), **variables},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, **options):
        return self.start(**options).communicate()[0].split()

    def files(self):
        return [path for path in (self.root / "cache").rglob("*") if path.suffix == ".nbc"]


@pytest.fixture
def copy(tmp_path):
    return Installation(tmp_path)


def test_an_upgrade_under_an_open_process_leaves_no_stale_code(copy):
    assert copy.run(before_call="upgrade()")[-1] == "2.0"
    assert copy.run() == ["Compiled", "30.0"]
    assert copy.run() == ["30.0"]


def test_an_upgrade_between_two_imports_is_neither_served_nor_stored(copy):
    assert copy.run() == ["Compiled", "2.0"]
    assert copy.run(before_import="upgrade()")[-1] == "30.0"
    assert len(copy.files()) == 1


def test_damage_costs_one_recompile(copy):
    copy.run()
    (path,) = copy.files()
    sound = path.read_bytes()
    middle = len(sound) // 2
    for damaged in b"", sound[:middle], sound[:middle] + bytes(64) + sound[middle + 64 :]:
        path.write_bytes(damaged)
        assert copy.run() == ["Compiled", "2.0"]
    assert copy.run() == ["2.0"]


def test_a_full_disk_costs_only_the_cache(copy):
    copy.run()
    (copy.root / "integrators/callee.py").write_text(CALLEE.replace("2.0", "30.0"))
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert copy.run(before_call=limit) == ["Compiled", "Compiled", "30.0"]  # "… cannot be kept"
    assert len(copy.files()) == 1
    assert copy.run() == ["Compiled", "30.0"]


def test_of_processes_that_start_at_once_only_one_compiles(copy):
    processes = [copy.start() for _ in range(3)]
    outputs = sorted(process.communicate()[0].split() for process in processes)
    assert outputs == [["2.0"], ["2.0"], ["Compiled", "2.0"]]
    assert copy.run() == ["2.0"]


def test_a_unit_is_cached_on_its_own_and_a_worker_can_compile_it(copy):
    (copy.root / "integrators/callee.py").write_text(CALLEE.replace("kernel", "compilation_unit"))
    worker = [sys.executable, "-B", "-m", "geometry.jit.worker", "integrators.caller", "answer"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(copy.root / "cache")}
    subprocess.run(worker, cwd=copy.root, env=environment, check=True)
    assert len(copy.files()) == 2
    (copy.root / "integrators/caller.py").write_text(ENTRY.replace("scaled(x)", "scaled(x + 1.0)"))
    assert copy.run() == ["Compiled", "4.0"]


def test_disabling_the_jit_is_named_as_the_cause(copy):
    assert "NUMBA_DISABLE_JIT is set" in " ".join(copy.run(NUMBA_DISABLE_JIT="1"))
