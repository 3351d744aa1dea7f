"""Small robot files, and the means to load them."""

from pathlib import Path

import trimesh

from scenes import add_robot
from simulator import World

INERTIAL = '<inertial><mass value="2"/><inertia ixx="0.1" iyy="0.2" izz="0.25"/></inertial>'
ARM = f"""<?xml version="1.0"?>
<robot name="sample">
  <material name="red"><color rgba="1 0 0 1"/></material>
  <link name="base">{INERTIAL}</link>
  <link name="arm">
    <inertial>
      <origin xyz="0.5 0 0" rpy="0 0 1.5707963267948966"/><mass value="3"/>
      <inertia ixx="0.1" ixy="0" ixz="0" iyy="0.02" iyz="0" izz="0.11"/>
    </inertial>
    <visual><geometry><mesh filename="package://kit/meshes/Block.stl"/></geometry>\
<material name="red"/></visual>
    <collision><geometry><mesh filename="package://kit/meshes/Block.stl" scale="2 -1 1"/>\
</geometry></collision>
    <collision><origin xyz="1 0 0"/><geometry><sphere radius="0.1"/></geometry></collision>
  </link>
  <joint name="hinge" type="revolute">
    <parent link="base"/>
    <child link="arm"/>
    <origin xyz="0 0 1" rpy="1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1" upper="2" effort="30" velocity="4"/><dynamics damping="0.5" friction="0.1"/>
  </joint>
</robot>
"""


def write_kit(folder):
    """The package "kit", with a block that spans 0 to (0.1, 0.2, 0.3)."""
    (meshes := Path(folder, "kit/meshes")).mkdir(parents=True)
    trimesh.creation.box(bounds=[(0, 0, 0), (0.1, 0.2, 0.3)]).export(meshes / "Block.stl")


def loaded(text, name="robot.urdf", **options):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    add_robot(world := World(), name, **options)
    return world


def robot(*parts):
    return '<robot name="r">\n' + "\n".join(parts) + "\n</robot>"


def link(name, content=INERTIAL):
    return f'<link name="{name}">{content}</link>'


def joint(name, kind, parent, child, content=""):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{content}</joint>'
