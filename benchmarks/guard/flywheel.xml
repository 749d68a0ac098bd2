<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.005" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="stick">
      <joint name="tilt" axis="0 1 0"/>
      <geom type="capsule" fromto="0 0 0 0 0 0.15" size="0.006" mass="0.1"/>
      <body name="wheel" pos="0 0 0.15">
        <joint name="wheel" axis="0 1 0" damping="0.00001"/>
        <geom type="cylinder" size="0.08 0.004" zaxis="0 1 0" mass="0.2"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="wheel" ctrlrange="-0.15 0.15"/>
  </actuator>
</mujoco>
