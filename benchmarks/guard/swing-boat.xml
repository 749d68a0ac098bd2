<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.05" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="boat" pos="0 0 7">
      <joint name="pivot" axis="0 1 0" damping="200"/>
      <geom type="capsule" fromto="-1 0 6 1 0 6" size="0.5" mass="500"/>
    </body>
  </worldbody>
  <actuator>
    <motor joint="pivot" ctrlrange="-9000 9000"/>
  </actuator>
</mujoco>
