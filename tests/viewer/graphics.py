"""What the tests of pictures share."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import ImageColor

from viewer.render import opengl

ROOT = Path(__file__).parents[2]


def need_opengl():
    try:
        opengl.backend()
    except RuntimeError as error:
        pytest.skip(str(error))


@contextmanager
def virtual_display():
    if not shutil.which("Xvfb"):
        pytest.skip("a window needs Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "1280x768x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def python(code, folder):
    """Run code in a new interpreter, as a user would in this folder."""
    return subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=300,
    )


def coloured(image):
    """The pixels of moving bodies: everything else is nearly grey."""
    return np.ptp([np.asarray(channel) for channel in image.convert("RGB").split()], axis=0) > 45


def painted(image, colour):
    """The pixels of one unshaded colour, such as an overlay's."""
    channels = zip(image.convert("RGB").split(), ImageColor.getrgb(colour), strict=True)
    return np.logical_and.reduce([abs(np.asarray(c, np.int16) - own) < 6 for c, own in channels])
