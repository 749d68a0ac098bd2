<mujoco model="acrobot">
  <!-- Both angles are 0 when it stands upright. Only the elbow has a motor. -->
  <option timestep="0.01" integrator="implicitfast"><flag contact="disable"/></option>
  <include file="studio.xml"/>
  <default><joint axis="0 1 0" damping="0.05" armature="0.02"/></default>
  <worldbody>
    <camera name="view" pos="0 -3.8 1.4" xyaxes="1 0 0 0 0 1"/>
    <geom type="cylinder" fromto="0 0.09 0 0 0.09 1.4" size="0.02" material="frame"/>
    <body name="upper" pos="0 0 1.4">
      <joint name="shoulder"/>
      <geom type="capsule" fromto="0 0 0 0 0 0.5" size="0.03" mass="1" material="link"/>
      <body name="lower" pos="0 0 0.5">
        <joint name="elbow"/>
        <geom type="capsule" fromto="0 0 0 0 0 0.75" size="0.03" mass="1" material="tip"/>
        <site name="tip" pos="0 0 0.75" size="0.035" material="tip"/>
      </body>
    </body>
  </worldbody>
  <actuator><motor name="elbow" joint="elbow" ctrlrange="-6 6"/></actuator>
</mujoco>
