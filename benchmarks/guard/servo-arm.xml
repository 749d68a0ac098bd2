<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.005" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="upper" pos="0 0 1">
      <joint name="shoulder" axis="0 1 0" range="-2 2" armature="0.05"/>
      <geom type="capsule" fromto="0 0 0 0.4 0 0" size="0.04" mass="4"/>
      <body name="fore" pos="0.4 0 0">
        <joint name="elbow" axis="0 1 0" range="-2.4 2.4" armature="0.05"/>
        <geom type="capsule" fromto="0 0 0 0.35 0 0" size="0.03" mass="2"/>
        <site name="hand" pos="0.35 0 0"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position name="shoulder" joint="shoulder" kp="1500" kv="80" ctrlrange="-2 2" forcerange="-120 120"/>
    <position name="elbow" joint="elbow" kp="800" kv="30" ctrlrange="-2.4 2.4" forcerange="-60 60"/>
  </actuator>
</mujoco>
