"""A script that runs CoACD: `coacd_job.py MESH.npz PIECES.npz SETTINGS_AS_JSON`."""

import json
import sys

import numpy as np


def main(source: str, target: str, settings: str) -> None:
    import coacd

    coacd.set_log_level("error")
    with np.load(source) as arrays:
        mesh = coacd.Mesh(arrays["vertices"], arrays["triangles"])
    np.savez(target, *(points for points, _ in coacd.run_coacd(mesh, **json.loads(settings))))


if __name__ == "__main__":
    main(*sys.argv[1:])
