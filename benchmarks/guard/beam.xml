<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.01" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="beam" pos="0 0 0.5">
      <joint name="tilt" axis="0 1 0" damping="0.02"/>
      <geom type="box" size="0.6 0.02 0.005" mass="0.4"/>
      <body name="slider">
        <joint name="along" type="slide" axis="1 0 0" range="-0.6 0.6" damping="0.01"/>
        <geom size="0.02" mass="0.15"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="tilt" ctrlrange="-1.5 1.5"/>
  </actuator>
</mujoco>
