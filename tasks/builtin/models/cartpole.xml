<mujoco model="cart-pole">
  <!-- The pole's angle is 0 when it stands upright. The rail has no ends; the cost keeps the cart near. -->
  <option timestep="0.02" integrator="implicitfast"><flag contact="disable"/></option>
  <include file="studio.xml"/>
  <worldbody>
    <camera name="view" pos="0 -3.4 1.1" xyaxes="1 0 0 0 0 1"/>
    <geom type="cylinder" fromto="-4 0.1 1 4 0.1 1" size="0.015" material="frame"/>
    <body name="cart" pos="0 0 1">
      <joint name="slider" type="slide" axis="1 0 0" damping="0.1"/>
      <geom type="box" pos="0 0.1 0" size="0.15 0.07 0.06" mass="1" material="link"/>
      <body name="pole">
        <joint name="hinge" axis="0 1 0" damping="0.005"/>
        <geom type="capsule" fromto="0 0 0 0 0 0.8" size="0.02" mass="0.2" material="tip"/>
        <site name="tip" pos="0 0 0.8" size="0.02" material="tip"/>
      </body>
    </body>
  </worldbody>
  <actuator><motor name="push" joint="slider" ctrlrange="-10 10"/></actuator>
</mujoco>
