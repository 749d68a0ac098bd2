<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.005" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="arm" pos="0 0 0.2">
      <joint name="arm" axis="0 0 1" damping="0.0005"/>
      <geom type="capsule" fromto="0 0 0 0.085 0 0" size="0.004" mass="0.095"/>
      <body name="pole" pos="0.085 0 0">
        <joint name="pole" axis="1 0 0" damping="0.00002"/>
        <geom type="capsule" fromto="0 0 0 0 0 0.13" size="0.004" mass="0.024"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="arm" ctrlrange="-0.02 0.02"/>
  </actuator>
</mujoco>
