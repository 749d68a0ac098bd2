<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.01" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="carriage" pos="0 0 1">
      <joint name="x" type="slide" axis="1 0 0" damping="1"/>
      <joint name="y" type="slide" axis="0 1 0" damping="1"/>
      <geom type="box" size="0.05 0.05 0.02" mass="1"/>
      <body name="load">
        <joint name="roll" axis="1 0 0"/>
        <joint name="pitch" axis="0 1 0"/>
        <geom size="0.04" pos="0 0 -0.5" mass="0.8"/>
        <site name="load" pos="0 0 -0.5"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="x" ctrlrange="-6 6"/>
    <motor joint="y" ctrlrange="-6 6"/>
  </actuator>
</mujoco>
