<mujoco>
  <option timestep="0.025"><flag contact="disable"/></option>
  <worldbody>
    <body><joint name="x" type="slide" axis="1 0 0" damping="1"/><geom size="0.1" mass="1"/></body>
  </worldbody>
  <actuator><motor joint="x" ctrlrange="-5 5" delay="0.05" nsample="4"/></actuator>
</mujoco>
