<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.05" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="trolley" pos="0 0 10">
      <joint name="rail" type="slide" axis="1 0 0" damping="100"/>
      <geom type="box" size="0.8 0.5 0.3" mass="1500"/>
      <body name="load">
        <joint name="rope" axis="0 1 0" damping="50"/>
        <geom size="0.5" pos="0 0 -8" mass="2000"/>
        <site name="load" pos="0 0 -8"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="rail" ctrlrange="-4000 4000"/>
  </actuator>
</mujoco>
