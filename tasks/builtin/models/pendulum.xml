<mujoco model="pendulum">
  <!-- The angle is 0 when the rod stands upright. The motor has 40% of the torque to lift it. -->
  <option timestep="0.025" integrator="implicitfast"><flag contact="disable"/></option>
  <include file="studio.xml"/>
  <worldbody>
    <camera name="view" pos="0 -2.2 1" xyaxes="1 0 0 0 0 1"/>
    <geom type="cylinder" fromto="0 0.07 0 0 0.07 1" size="0.02" material="frame"/>
    <body name="rod" pos="0 0 1">
      <joint name="hinge" axis="0 1 0" damping="0.04"/>
      <geom type="capsule" fromto="0 0 0 0 0 0.6" size="0.015" mass="0.2" material="link"/>
      <geom type="sphere" pos="0 0 0.6" size="0.06" mass="0.8" material="tip"/>
    </body>
  </worldbody>
  <actuator><motor name="torque" joint="hinge" ctrlrange="-2.1 2.1"/></actuator>
</mujoco>
