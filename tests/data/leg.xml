<mujoco model="leg">
  <compiler angle="radian"/>
  <option timestep="0.005"/>
  <default>
    <joint axis="0 1 0"/>
    <geom type="capsule" size="0.04" contype="1" conaffinity="0"/>
    <motor gear="30" ctrlrange="-1 1"/>
  </default>
  <worldbody>
    <geom type="plane" size="5 5 1" conaffinity="1"/>
    <body name="trunk" pos="0 0 0.72">
      <joint name="x" type="slide" axis="1 0 0"/>
      <joint name="z" type="slide" axis="0 0 1"/>
      <joint name="pitch"/>
      <geom fromto="-0.2 0 0 0.2 0 0"/>
      <body name="thigh">
        <joint name="hip" range="-1 1" damping="0.5" armature="0.02"/>
        <geom fromto="0 0 0 0 0 -0.35"/>
        <body name="shin" pos="0 0 -0.35">
          <joint name="knee" range="-2 0" damping="0.5" armature="0.02"/>
          <geom fromto="0 0 0 0 0 -0.35"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="hip"/>
    <motor joint="knee"/>
  </actuator>
</mujoco>
