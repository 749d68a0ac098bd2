<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.01" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="drone" pos="0 0 2">
      <joint name="x" type="slide" axis="1 0 0"/>
      <joint name="z" type="slide" axis="0 0 1"/>
      <joint name="pitch" axis="0 1 0"/>
      <geom type="box" size="0.4 0.05 0.03" mass="4"/>
      <site name="left" pos="-0.4 0 0"/>
      <site name="right" pos="0.4 0 0"/>
    </body>
  </worldbody>
  <actuator>
    <motor site="left" gear="0 0 1 0 0 0" ctrlrange="0 35"/>
    <motor site="right" gear="0 0 1 0 0 0" ctrlrange="0 35"/>
  </actuator>
</mujoco>
