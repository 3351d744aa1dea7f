"""Robot files: URDF, xacro and MJCF. docs/robots.md says what is read."""
