<mujoco model="point mass">
  <!-- RK4 integrates a constant force exactly, so this is the textbook's double integrator. -->
  <option timestep="0.05" integrator="RK4"><flag contact="disable"/></option>
  <include file="studio.xml"/>
  <worldbody>
    <camera name="view" pos="0 -3.5 1.3" xyaxes="1 0 0 0 0.3 1"/>
    <site name="home" pos="0 0 0.15" size="0.05" material="target"/>
    <body name="mass" pos="0 0 0.15">
      <joint name="slider" type="slide" axis="1 0 0"/>
      <geom type="sphere" size="0.1" mass="1" material="link"/>
    </body>
  </worldbody>
  <actuator><motor name="push" joint="slider"/></actuator>
</mujoco>
