"""Robot files: URDF, xacro and MJCF. docs/robots.md says what is read."""

# Our own, by the names of their files in models/.
SUMMARIES = {
    "arm": "An arm with six joints and a parallel gripper",
    "quadruped": "A quadruped with twelve joints, which stands with --floating --floor",
}
