<mujoco model="two-link arm">
  <!-- It moves in a horizontal plane, so gravity plays no part. -->
  <option timestep="0.02" integrator="implicitfast"><flag contact="disable"/></option>
  <include file="studio.xml"/>
  <default>
    <joint axis="0 0 1" damping="0.15" armature="0.01"/>
    <motor ctrlrange="-1.5 1.5"/>
  </default>
  <worldbody>
    <camera name="view" pos="0.1 0.2 2" xyaxes="1 0 0 0 1 0"/>
    <geom type="cylinder" fromto="0 0 0 0 0 0.1" size="0.06" material="frame"/>
    <site name="target" pos="-0.1 0.55 0.1" size="0.045" material="target"/>
    <body name="upper" pos="0 0 0.1">
      <joint name="shoulder"/>
      <geom type="capsule" fromto="0 0 0 0.4 0 0" size="0.03" mass="0.7" material="link"/>
      <body name="lower" pos="0.4 0 0">
        <joint name="elbow"/>
        <geom type="capsule" fromto="0 0 0 0.35 0 0" size="0.025" mass="0.5" material="link"/>
        <site name="hand" pos="0.35 0 0" size="0.035" material="tip"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="shoulder" joint="shoulder"/>
    <motor name="elbow" joint="elbow"/>
  </actuator>
</mujoco>
