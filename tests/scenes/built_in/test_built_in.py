import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from geometry import Union
from scenes.built_in import dominoes, heavy_on_light, mesh, pile, stack
from tests.scenes.worlds import rolled


def simulated(module):
    scene = module.build()
    run = rolled(scene.world, round(scene.seconds / scene.simulator().dt), **scene.options)
    assert run.report.converged.all()
    assert not run.report.overlap.any()
    return scene.world, run


def test_the_stack_neither_creeps_nor_sinks():
    _, run = simulated(stack)
    assert run.q.shape[1] == 10
    assert abs(run.q - run.q[0]).max() < 1e-6


def test_the_dominoes_fall_one_after_another():
    _, run = simulated(dominoes)
    upright = Rotation.from_quat(run.q[..., 3:].reshape(-1, 4), scalar_first=True).as_matrix()
    down = upright[:, 2, 2].reshape(len(run), -1) < 0.8
    assert down[-1].all()
    assert (np.diff(down.argmax(0)) > 0).all()


def test_the_pile_settles_in_layers_inside_the_bin():
    world, run = simulated(pile)
    assert len({type(body.shape) for body in world.bodies}) == 8
    assert abs(run.q[-1, :, :2]).max() < pile.WIDTH / 2
    assert 0.15 < run.q[-1, :, 2].max() < pile.HEIGHT
    assert np.median(np.linalg.norm(run.v[-1, :, :3], axis=1)) < 0.01


def test_the_light_block_holds_the_heavy_one():
    world, run = simulated(heavy_on_light)
    assert [body.mass for body in world.bodies] == [0.1, 1000]
    assert run.v[:, 1, 2].min() < -1.5
    assert run.q[:, :, 2].min(0) == pytest.approx([0.1, 0.4], abs=1e-4)
    assert abs(run.v[-1]).max() < 1e-6


def test_the_rings_end_round_the_peg(tmp_path, monkeypatch):
    monkeypatch.setenv("TANGENCY_CACHE_DIR", str(tmp_path))
    world, run = simulated(mesh)
    assert isinstance(world.bodies[0].shape, Union)
    assert np.linalg.norm(run.q[-1, :, :2], axis=1).max() < mesh.HOLE - mesh.PEG_RADIUS
    assert run.q[-1, :, 2] == pytest.approx([0.02, 0.06, 0.1, 0.14], abs=2e-3)
