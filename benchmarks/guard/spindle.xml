<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.0005" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="rotor">
      <joint name="rotor" axis="0 0 1" damping="0.02"/>
      <geom type="cylinder" size="0.05 0.03" mass="4"/>
      <body name="load" pos="0 0 0.2">
        <joint name="shaft" axis="0 0 1" stiffness="150" damping="0.005"/>
        <geom type="cylinder" size="0.1 0.01" mass="3"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="rotor" ctrlrange="-12 12"/>
  </actuator>
</mujoco>
