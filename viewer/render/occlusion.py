"""Static bodies turn translucent where they hide the moving ones."""

from dataclasses import replace

from geometry.checks import Array
from viewer.content.framing import Tracking
from viewer.content.looks import Prop
from viewer.content.motion import Frames
from viewer.content.sight import hiding
from viewer.content.subject import Subject

_OPACITY = 0.4


def scenery_in_view(subject: Subject, frames: Frames, tracking: Tracking) -> list[Prop]:
    """The statics, for a camera that tracks these frames."""
    if not subject.scenery:
        return []
    framed, eyes = subject.framed(), tracking.view(subject.track[frames]).eye
    return scenery_props(framed, framed.motion.poses[frames], eyes)


def scenery_props(subject: Subject, poses: Array, eye: Array) -> list[Prop]:
    """The statics, as seen while the bodies take (frames, n, 7) poses.

    The eye is (3,), or (frames, 3) if it travels.
    """
    to_blame = hiding([prop.mesh for prop in subject.scenery], subject.bodies, poses, eye)
    return [
        replace(prop, opacity=min(prop.opacity, _OPACITY)) if hides else prop
        for prop, hides in zip(subject.scenery, to_blame, strict=True)
    ]
