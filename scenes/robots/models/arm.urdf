<?xml version="1.0"?>
<!-- An arm with six joints and a parallel gripper. With every joint at 0 the hand points down, and
     the fingers are 80 mm apart. The link "tool" marks the point between their tips. -->
<robot name="arm">
  <material name="orange"><color rgba="0.96 0.54 0.18 1"/></material>
  <material name="white"><color rgba="0.88 0.89 0.91 1"/></material>
  <material name="dark"><color rgba="0.23 0.26 0.31 1"/></material>

  <link name="base">
    <inertial>
      <origin xyz="0 0 0.04"/><mass value="3"/>
      <inertia ixx="0.0064" ixy="0" ixz="0" iyy="0.0064" iyz="0" izz="0.0096"/>
    </inertial>
    <visual><origin xyz="0 0 0.04"/><geometry><cylinder radius="0.08" length="0.08"/></geometry><material name="dark"/></visual>
    <collision><origin xyz="0 0 0.04"/><geometry><cylinder radius="0.08" length="0.08"/></geometry></collision>
  </link>

  <joint name="waist" type="revolute">
    <parent link="base"/><child link="shoulder"/><origin xyz="0 0 0.08"/>
    <axis xyz="0 0 1"/><limit lower="-3" upper="3" effort="80" velocity="2.5"/><dynamics damping="0.5"/>
  </joint>
  <link name="shoulder">
    <inertial>
      <origin xyz="0 0 0.079"/><mass value="2"/>
      <inertia ixx="0.00582" ixy="0" ixz="0" iyy="0.005" iyz="0" izz="0.004"/>
    </inertial>
    <visual><origin xyz="0 0 0.04"/><geometry><cylinder radius="0.055" length="0.08"/></geometry><material name="white"/></visual>
    <visual><origin xyz="0 0 0.1" rpy="1.5708 0 0"/><geometry><cylinder radius="0.055" length="0.13"/></geometry><material name="orange"/></visual>
    <collision><origin xyz="0 0 0.04"/><geometry><cylinder radius="0.055" length="0.08"/></geometry></collision>
    <collision><origin xyz="0 0 0.1" rpy="1.5708 0 0"/><geometry><cylinder radius="0.055" length="0.13"/></geometry></collision>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="shoulder"/><child link="upper_arm"/><origin xyz="0 0 0.1"/>
    <axis xyz="0 1 0"/><limit lower="-1.7" upper="1.7" effort="80" velocity="2.5"/><dynamics damping="0.5"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.175"/><mass value="1.8"/>
      <inertia ixx="0.019" ixy="0" ixz="0" iyy="0.019" iyz="0" izz="0.0013"/>
    </inertial>
    <visual><origin xyz="0 0 0.175"/><geometry><cylinder radius="0.038" length="0.35"/></geometry><material name="white"/></visual>
    <collision><origin xyz="0 0 0.175"/><geometry><cylinder radius="0.038" length="0.35"/></geometry></collision>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="elbow"/><origin xyz="0 0 0.35"/>
    <axis xyz="0 1 0"/><limit lower="-2.5" upper="1.1" effort="50" velocity="2.5"/><dynamics damping="0.3"/>
  </joint>
  <link name="elbow">
    <inertial>
      <origin xyz="0.023 0 0"/><mass value="1"/>
      <inertia ixx="0.00127" ixy="0" ixz="0" iyy="0.00231" iyz="0" izz="0.00265"/>
    </inertial>
    <visual><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.046" length="0.11"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.06 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.034" length="0.12"/></geometry><material name="white"/></visual>
    <collision><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.046" length="0.11"/></geometry></collision>
    <collision><origin xyz="0.06 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.034" length="0.12"/></geometry></collision>
  </link>

  <joint name="forearm" type="revolute">
    <parent link="elbow"/><child link="forearm"/><origin xyz="0.12 0 0"/>
    <axis xyz="1 0 0"/><limit lower="-3" upper="3" effort="20" velocity="3"/><dynamics damping="0.1"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0.115 0 0"/><mass value="0.7"/>
      <inertia ixx="0.000274" ixy="0" ixz="0" iyy="0.00322" iyz="0" izz="0.00322"/>
    </inertial>
    <visual><origin xyz="0.115 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.028" length="0.23"/></geometry><material name="white"/></visual>
    <collision><origin xyz="0.115 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.028" length="0.23"/></geometry></collision>
  </link>

  <joint name="wrist" type="revolute">
    <parent link="forearm"/><child link="wrist"/><origin xyz="0.23 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-3.4" upper="0.3" effort="20" velocity="3"/><dynamics damping="0.1"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 -0.011"/><mass value="0.5"/>
      <inertia ixx="0.000576" ixy="0" ixz="0" iyy="0.000488" iyz="0" izz="0.000369"/>
    </inertial>
    <visual><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.035" length="0.08"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0 0 -0.04"/><geometry><cylinder radius="0.026" length="0.06"/></geometry><material name="white"/></visual>
    <collision><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.035" length="0.08"/></geometry></collision>
    <collision><origin xyz="0 0 -0.04"/><geometry><cylinder radius="0.026" length="0.06"/></geometry></collision>
  </link>

  <joint name="hand" type="revolute">
    <parent link="wrist"/><child link="hand"/><origin xyz="0 0 -0.07"/>
    <axis xyz="0 0 1"/><limit lower="-3" upper="3" effort="10" velocity="3"/><dynamics damping="0.05"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0 0 -0.015"/><mass value="0.4"/>
      <inertia ixx="0.00051" ixy="0" ixz="0" iyy="8.33e-05" iyz="0" izz="0.000533"/>
    </inertial>
    <visual><origin xyz="0 0 -0.015"/><geometry><box size="0.04 0.12 0.03"/></geometry><material name="dark"/></visual>
    <collision><origin xyz="0 0 -0.015"/><geometry><box size="0.04 0.12 0.03"/></geometry></collision>
  </link>

  <joint name="gripper" type="prismatic">
    <parent link="hand"/><child link="left_finger"/><origin xyz="0 0.045 -0.03"/>
    <axis xyz="0 -1 0"/><limit lower="0" upper="0.039" effort="40" velocity="0.2"/><dynamics damping="2"/>
  </joint>
  <link name="left_finger">
    <inertial>
      <origin xyz="0 0 -0.035"/><mass value="0.05"/>
      <inertia ixx="2.08e-05" ixy="0" ixz="0" iyy="2.28e-05" iyz="0" izz="2.82e-06"/>
    </inertial>
    <visual><origin xyz="0 0 -0.035"/><geometry><box size="0.024 0.01 0.07"/></geometry><material name="orange"/></visual>
    <collision><origin xyz="0 0 -0.035"/><geometry><box size="0.024 0.01 0.07"/></geometry></collision>
  </link>
  <joint name="right_finger" type="prismatic">
    <parent link="hand"/><child link="right_finger"/><origin xyz="0 -0.045 -0.03"/>
    <axis xyz="0 1 0"/><limit lower="0" upper="0.039" effort="40" velocity="0.2"/><dynamics damping="2"/>
    <mimic joint="gripper"/>
  </joint>
  <link name="right_finger">
    <inertial>
      <origin xyz="0 0 -0.035"/><mass value="0.05"/>
      <inertia ixx="2.08e-05" ixy="0" ixz="0" iyy="2.28e-05" iyz="0" izz="2.82e-06"/>
    </inertial>
    <visual><origin xyz="0 0 -0.035"/><geometry><box size="0.024 0.01 0.07"/></geometry><material name="orange"/></visual>
    <collision><origin xyz="0 0 -0.035"/><geometry><box size="0.024 0.01 0.07"/></geometry></collision>
  </link>

  <joint name="tool" type="fixed">
    <parent link="hand"/><child link="tool"/><origin xyz="0 0 -0.085"/>
  </joint>
  <link name="tool"/>
</robot>
