<mujoco>
  <!-- The lights, colours and floor that our models share. Nothing here touches the physics. -->
  <visual>
    <headlight ambient="0.35 0.35 0.35" diffuse="0.45 0.45 0.45" specular="0 0 0"/>
  </visual>
  <asset>
    <texture type="skybox" builtin="gradient" rgb1="0.78 0.86 0.95" rgb2="1 1 1" width="16" height="96"/>
    <texture name="tiles" type="2d" builtin="checker" rgb1="0.84 0.85 0.87" rgb2="0.76 0.78 0.81"
             width="32" height="32"/>
    <material name="floor" texture="tiles" texrepeat="2 2" texuniform="true"/>
    <material name="frame" rgba="0.35 0.37 0.42 1"/>
    <material name="link" rgba="0 0.45 0.7 1"/>
    <material name="tip" rgba="0.9 0.6 0 1"/>
    <material name="target" rgba="0 0.62 0.45 0.6"/>
    <material name="obstacle" rgba="0.8 0.3 0.2 1"/>
  </asset>
  <worldbody>
    <light pos="1 -2 5" dir="-0.2 0.4 -1" directional="true" diffuse="0.4 0.4 0.4" castshadow="false"/>
    <geom name="floor" type="plane" size="8 8 0.1" material="floor" contype="0" conaffinity="0"/>
  </worldbody>
</mujoco>
