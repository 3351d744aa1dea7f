"""A motion as CSV: a row for each state, and thirteen columns for each body."""

import re
from collections.abc import Sequence
from typing import BinaryIO

from simulator.trajectory import Timeline

COLUMNS = ("x", "y", "z", "qw", "qx", "qy", "qz", "vx", "vy", "vz", "wx", "wy", "wz")

# Where a formula could start: in a cell of ours, or in one that another separator would make.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@＝＋－＠])|^(?=['\t\r\n])""")


def write_csv(names: Sequence[str], motion: Timeline, file: BinaryIO) -> None:
    titles = ["time", *(_cell(f"{name}.{column}") for name in names for column in COLUMNS)]
    header = ",".join(titles) + "\r\n"
    # Excel needs the mark to read accents, and other programs are better off without it.
    file.write(header.encode("ascii" if header.isascii() else "utf-8-sig"))
    for time, poses, velocities in zip(motion.time.tolist(), motion.q, motion.v, strict=True):
        row = [time]
        for pose, velocity in zip(poses.tolist(), velocities.tolist(), strict=True):
            row += pose + velocity
        file.write((",".join(map(repr, row)) + "\r\n").encode())


def _cell(text: str) -> str:
    plain = _FORMULA_START.sub("'", text)
    return '"' + plain.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', plain) else plain
