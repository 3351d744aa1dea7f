"""A motion as CSV: a row for each state, and columns for each body and each joint."""

import re
from typing import BinaryIO

import numpy as np

from simulator import World
from simulator.trajectory import Timeline
from viewer.content.joints import by_joint

COLUMNS = ("x", "y", "z", "qw", "qx", "qy", "qz", "vx", "vy", "vz", "wx", "wy", "wz")
# By degrees of freedom. None is among a body's, since a joint may have a body's name.
JOINT_COLUMNS = {1: ("q", "v"), 3: ("q0", "q1", "q2", "q3", "v0", "v1", "v2")}

# Where a formula could start: in a cell of ours, or in one that another separator would make.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@＝＋－＠])|^(?=['\t\r\n])""")


def write_csv(world: World, motion: Timeline, file: BinaryIO) -> None:
    titles = ["time", *(f"{body.name}.{column}" for body in world.bodies for column in COLUMNS)]
    joints = [np.empty((len(motion.time), 0))]
    for joint, q, v in by_joint(world, motion):
        titles += [f"{joint.name}.{column}" for column in JOINT_COLUMNS[joint.dofs]]
        joints += [q, v]
    header = ",".join(map(_cell, titles)) + "\r\n"
    # Excel needs the mark to read accents, and other programs are better off without it.
    file.write(header.encode("ascii" if header.isascii() else "utf-8-sig"))
    states = zip(motion.time.tolist(), motion.q, motion.v, np.hstack(joints), strict=True)
    for time, poses, velocities, coordinates in states:
        row = [time, *np.hstack([poses, velocities]).ravel().tolist(), *coordinates.tolist()]
        file.write((",".join(map(repr, row)) + "\r\n").encode())


def _cell(text: str) -> str:
    plain = _FORMULA_START.sub("'", text)
    return '"' + plain.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', plain) else plain
