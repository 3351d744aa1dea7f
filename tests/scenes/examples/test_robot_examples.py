import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from scenes import load_recording, save_recording
from scenes.examples import pick, reach
from simulator import Simulator
from tests.scenes.worlds import names_its_bodies, same_bits


@pytest.mark.parametrize(
    "task",
    [{}, {"size": 0.06, "mass": 1.0, "source": (0.3, 0.3, -0.6), "target": (0.45, -0.1, 0.5)}],
    ids=["as shown", "heavy"],
)
def test_pick_stacks_the_box_without_slip_and_can_be_stepped_again(task, tmp_path):
    outcome = pick.solve(False, **task)
    assert names_its_bodies(pick, outcome.world)
    save_recording(tmp_path / "pick.npz", outcome.world, outcome.motion)
    recording = load_recording(tmp_path / "pick.npz")
    sim = Simulator(recording.world, **recording.options)
    assert outcome.success
    assert same_bits(sim.rollout(sim.initial_state(), recording.controls), recording)
    box, hand = (recording.q[:, sim.index(name)] for name in ("box", "hand"))
    high = box[:, 2] > 0.11
    held = Rotation.from_quat(hand[high, 3:], scalar_first=True).inv().apply((box - hand)[high, :3])
    assert np.ptp(held, axis=0).max() < 1e-4
    assert abs(np.diff(recording.v[high, sim.index("box"), 2])).max() > 5 * sim.dt
    assert box[-1, 2] == pytest.approx(1.5 * task.get("size", 0.05), abs=1e-5)


@pytest.mark.parametrize("ends", [((1, 2), (0, 1)), ((0, 0), (1, 2))])
def test_reach_ends_round_the_can(ends):
    outcome = reach.solve(False, *ends)
    assert names_its_bodies(reach, outcome.world)
    tool = [body.name for body in outcome.world.bodies].index("tool")
    assert outcome.success
    assert outcome.motion.q[-1, tool, :3] == pytest.approx(reach.middle(*ends[1]))
    assert outcome.facts["tracking"] < 1e-4
