<?xml version="1.0"?>
<!-- A quadruped of 11.2 kg that faces +x. With every joint at 0 it stands, its trunk 0.3 m up. -->
<robot name="quadruped">
  <material name="orange"><color rgba="0.96 0.54 0.18 1"/></material>
  <material name="white"><color rgba="0.88 0.89 0.91 1"/></material>
  <material name="dark"><color rgba="0.23 0.26 0.31 1"/></material>

  <link name="trunk">
    <inertial>
      <origin xyz="0.001 0 0"/><mass value="5.6"/>
      <inertia ixx="0.0166" ixy="0" ixz="0" iyy="0.0803" iyz="0" izz="0.0876"/>
    </inertial>
    <visual><geometry><box size="0.4 0.16 0.1"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.2 0 0.015"/><geometry><box size="0.02 0.1 0.04"/></geometry><material name="dark"/></visual>
    <collision><geometry><box size="0.4 0.16 0.1"/></geometry></collision>
  </link>

  <joint name="front_left_abduction" type="revolute">
    <parent link="trunk"/><child link="front_left_hip"/><origin xyz="0.18 0.07 0"/>
    <axis xyz="1 0 0"/><limit lower="-0.6" upper="0.6" effort="20" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="front_left_hip">
    <inertial>
      <origin xyz="0 0.03 0"/><mass value="0.5"/>
      <inertia ixx="0.000304" ixy="0" ixz="0" iyy="0.0004" iyz="0" izz="0.000304"/>
    </inertial>
    <visual><origin xyz="0 0.03 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.04" length="0.05"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="front_left_hip" type="revolute">
    <parent link="front_left_hip"/><child link="front_left_thigh"/><origin xyz="0 0.065 0" rpy="0 0.75 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.2" upper="1.2" effort="20" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="front_left_thigh">
    <inertial>
      <origin xyz="0 0 -0.064"/><mass value="0.7"/>
      <inertia ixx="0.00309" ixy="0" ixz="0" iyy="0.00319" iyz="0" izz="0.000188"/>
    </inertial>
    <visual><origin xyz="0 0 -0.09"/><geometry><box size="0.04 0.025 0.2"/></geometry><material name="white"/></visual>
    <visual><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.035" length="0.03"/></geometry><material name="white"/></visual>
    <collision><origin xyz="0 0 -0.09"/><geometry><box size="0.04 0.025 0.2"/></geometry></collision>
  </link>
  <joint name="front_left_knee" type="revolute">
    <parent link="front_left_thigh"/><child link="front_left_shin"/><origin xyz="0 0 -0.19" rpy="0 -1.5 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.1" upper="1" effort="30" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="front_left_shin">
    <inertial>
      <origin xyz="0 0 -0.125"/><mass value="0.2"/>
      <inertia ixx="0.000925" ixy="0" ixz="0" iyy="0.000925" iyz="0" izz="2.3e-05"/>
    </inertial>
    <visual><origin xyz="0 0 -0.08"/><geometry><box size="0.02 0.018 0.18"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 -0.19"/><geometry><sphere radius="0.022"/></geometry><material name="dark"/></visual>
    <collision><origin xyz="0 0 -0.08"/><geometry><box size="0.02 0.018 0.18"/></geometry></collision>
    <collision><origin xyz="0 0 -0.19"/><geometry><sphere radius="0.022"/></geometry></collision>
  </link>

  <joint name="front_right_abduction" type="revolute">
    <parent link="trunk"/><child link="front_right_hip"/><origin xyz="0.18 -0.07 0"/>
    <axis xyz="1 0 0"/><limit lower="-0.6" upper="0.6" effort="20" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="front_right_hip">
    <inertial>
      <origin xyz="0 -0.03 0"/><mass value="0.5"/>
      <inertia ixx="0.000304" ixy="0" ixz="0" iyy="0.0004" iyz="0" izz="0.000304"/>
    </inertial>
    <visual><origin xyz="0 -0.03 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.04" length="0.05"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="front_right_hip" type="revolute">
    <parent link="front_right_hip"/><child link="front_right_thigh"/><origin xyz="0 -0.065 0" rpy="0 0.75 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.2" upper="1.2" effort="20" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="front_right_thigh">
    <inertial>
      <origin xyz="0 0 -0.064"/><mass value="0.7"/>
      <inertia ixx="0.00309" ixy="0" ixz="0" iyy="0.00319" iyz="0" izz="0.000188"/>
    </inertial>
    <visual><origin xyz="0 0 -0.09"/><geometry><box size="0.04 0.025 0.2"/></geometry><material name="white"/></visual>
    <visual><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.035" length="0.03"/></geometry><material name="white"/></visual>
    <collision><origin xyz="0 0 -0.09"/><geometry><box size="0.04 0.025 0.2"/></geometry></collision>
  </link>
  <joint name="front_right_knee" type="revolute">
    <parent link="front_right_thigh"/><child link="front_right_shin"/><origin xyz="0 0 -0.19" rpy="0 -1.5 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.1" upper="1" effort="30" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="front_right_shin">
    <inertial>
      <origin xyz="0 0 -0.125"/><mass value="0.2"/>
      <inertia ixx="0.000925" ixy="0" ixz="0" iyy="0.000925" iyz="0" izz="2.3e-05"/>
    </inertial>
    <visual><origin xyz="0 0 -0.08"/><geometry><box size="0.02 0.018 0.18"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 -0.19"/><geometry><sphere radius="0.022"/></geometry><material name="dark"/></visual>
    <collision><origin xyz="0 0 -0.08"/><geometry><box size="0.02 0.018 0.18"/></geometry></collision>
    <collision><origin xyz="0 0 -0.19"/><geometry><sphere radius="0.022"/></geometry></collision>
  </link>

  <joint name="rear_left_abduction" type="revolute">
    <parent link="trunk"/><child link="rear_left_hip"/><origin xyz="-0.18 0.07 0"/>
    <axis xyz="1 0 0"/><limit lower="-0.6" upper="0.6" effort="20" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="rear_left_hip">
    <inertial>
      <origin xyz="0 0.03 0"/><mass value="0.5"/>
      <inertia ixx="0.000304" ixy="0" ixz="0" iyy="0.0004" iyz="0" izz="0.000304"/>
    </inertial>
    <visual><origin xyz="0 0.03 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.04" length="0.05"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="rear_left_hip" type="revolute">
    <parent link="rear_left_hip"/><child link="rear_left_thigh"/><origin xyz="0 0.065 0" rpy="0 0.75 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.2" upper="1.2" effort="20" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="rear_left_thigh">
    <inertial>
      <origin xyz="0 0 -0.064"/><mass value="0.7"/>
      <inertia ixx="0.00309" ixy="0" ixz="0" iyy="0.00319" iyz="0" izz="0.000188"/>
    </inertial>
    <visual><origin xyz="0 0 -0.09"/><geometry><box size="0.04 0.025 0.2"/></geometry><material name="white"/></visual>
    <visual><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.035" length="0.03"/></geometry><material name="white"/></visual>
    <collision><origin xyz="0 0 -0.09"/><geometry><box size="0.04 0.025 0.2"/></geometry></collision>
  </link>
  <joint name="rear_left_knee" type="revolute">
    <parent link="rear_left_thigh"/><child link="rear_left_shin"/><origin xyz="0 0 -0.19" rpy="0 -1.5 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.1" upper="1" effort="30" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="rear_left_shin">
    <inertial>
      <origin xyz="0 0 -0.125"/><mass value="0.2"/>
      <inertia ixx="0.000925" ixy="0" ixz="0" iyy="0.000925" iyz="0" izz="2.3e-05"/>
    </inertial>
    <visual><origin xyz="0 0 -0.08"/><geometry><box size="0.02 0.018 0.18"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 -0.19"/><geometry><sphere radius="0.022"/></geometry><material name="dark"/></visual>
    <collision><origin xyz="0 0 -0.08"/><geometry><box size="0.02 0.018 0.18"/></geometry></collision>
    <collision><origin xyz="0 0 -0.19"/><geometry><sphere radius="0.022"/></geometry></collision>
  </link>

  <joint name="rear_right_abduction" type="revolute">
    <parent link="trunk"/><child link="rear_right_hip"/><origin xyz="-0.18 -0.07 0"/>
    <axis xyz="1 0 0"/><limit lower="-0.6" upper="0.6" effort="20" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="rear_right_hip">
    <inertial>
      <origin xyz="0 -0.03 0"/><mass value="0.5"/>
      <inertia ixx="0.000304" ixy="0" ixz="0" iyy="0.0004" iyz="0" izz="0.000304"/>
    </inertial>
    <visual><origin xyz="0 -0.03 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.04" length="0.05"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="rear_right_hip" type="revolute">
    <parent link="rear_right_hip"/><child link="rear_right_thigh"/><origin xyz="0 -0.065 0" rpy="0 0.75 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.2" upper="1.2" effort="20" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="rear_right_thigh">
    <inertial>
      <origin xyz="0 0 -0.064"/><mass value="0.7"/>
      <inertia ixx="0.00309" ixy="0" ixz="0" iyy="0.00319" iyz="0" izz="0.000188"/>
    </inertial>
    <visual><origin xyz="0 0 -0.09"/><geometry><box size="0.04 0.025 0.2"/></geometry><material name="white"/></visual>
    <visual><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.035" length="0.03"/></geometry><material name="white"/></visual>
    <collision><origin xyz="0 0 -0.09"/><geometry><box size="0.04 0.025 0.2"/></geometry></collision>
  </link>
  <joint name="rear_right_knee" type="revolute">
    <parent link="rear_right_thigh"/><child link="rear_right_shin"/><origin xyz="0 0 -0.19" rpy="0 -1.5 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.1" upper="1" effort="30" velocity="20"/><dynamics damping="0.05"/>
  </joint>
  <link name="rear_right_shin">
    <inertial>
      <origin xyz="0 0 -0.125"/><mass value="0.2"/>
      <inertia ixx="0.000925" ixy="0" ixz="0" iyy="0.000925" iyz="0" izz="2.3e-05"/>
    </inertial>
    <visual><origin xyz="0 0 -0.08"/><geometry><box size="0.02 0.018 0.18"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0 -0.19"/><geometry><sphere radius="0.022"/></geometry><material name="dark"/></visual>
    <collision><origin xyz="0 0 -0.08"/><geometry><box size="0.02 0.018 0.18"/></geometry></collision>
    <collision><origin xyz="0 0 -0.19"/><geometry><sphere radius="0.022"/></geometry></collision>
  </link>
</robot>
