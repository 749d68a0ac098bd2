<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.01" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="axle" pos="0 0 0.25">
      <joint name="road" type="slide" axis="1 0 0" damping="2"/>
      <geom type="cylinder" size="0.25 0.3" zaxis="0 1 0" mass="25"/>
      <body name="rider">
        <joint name="lean" axis="0 1 0"/>
        <geom type="capsule" fromto="0 0 0.1 0 0 1.7" size="0.15" mass="80"/>
      </body>
    </body>
  </worldbody>
  <tendon>
    <fixed name="hub"><joint joint="road" coef="4"/><joint joint="lean" coef="-1"/></fixed>
  </tendon>
  <actuator>
    <motor tendon="hub" ctrlrange="-150 150"/>
  </actuator>
</mujoco>
