<mujoco model="mountain car">
  <!-- A ring road round a slope, so that height is a sinusoid of distance, as in the textbook. The
       angle is 0 on the hilltop and -pi in the valley, and a wall stands behind the valley. The
       motor has 40% of the steepest pull. -->
  <compiler angle="radian"/>
  <option timestep="0.05" integrator="implicitfast"><flag contact="disable"/></option>
  <include file="studio.xml"/>
  <worldbody>
    <camera name="view" pos="0 -3.2 2.6" xyaxes="1 0 0 0 0.55 0.83"/>
    <frame pos="0 0 0.6" euler="0 -0.4 0">
      <geom type="cylinder" size="1.15 0.02" material="frame"/>
      <geom type="box" pos="0.27 0.96 0.1" euler="0 0 1.3" size="0.14 0.02 0.08" material="obstacle"/>
      <site name="hilltop" type="cylinder" pos="1 0 0.02" size="0.14 0.005" material="target"/>
      <body name="car">
        <joint name="road" axis="0 0 1" range="-4.85 1" damping="0.02"/>
        <inertial pos="1 0 0" mass="1" diaginertia="0.001 0.001 0.001"/>
        <geom type="box" pos="1 0 0.07" size="0.06 0.11 0.045" material="tip"/>
      </body>
    </frame>
  </worldbody>
  <actuator><motor name="drive" joint="road" ctrlrange="-1.5 1.5"/></actuator>
</mujoco>
