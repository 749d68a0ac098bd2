<mujoco model="quadrotor">
  <!-- It weighs 0.6 kg, and hovers at 1.4715 N per rotor. The ball is no contact but a constraint. -->
  <option timestep="0.02" integrator="implicitfast"><flag contact="disable"/></option>
  <include file="studio.xml"/>
  <default>
    <motor ctrlrange="0 3.5"/>
    <default class="rotor"><site type="cylinder" size="0.06 0.004" material="tip"/></default>
  </default>
  <worldbody>
    <camera name="view" pos="0 -3 3.2" xyaxes="1 0 0 0 0.55 0.83"/>
    <site name="obstacle" pos="0 0.1 0.95" size="0.3" material="obstacle"/>
    <body name="drone" pos="-1.2 0 1">
      <freejoint name="drone"/>
      <inertial pos="0 0 0" mass="0.6" diaginertia="0.006 0.006 0.011"/>
      <geom type="ellipsoid" size="0.06 0.05 0.03" material="link"/>
      <geom type="capsule" fromto="0.1 0.1 0 -0.1 -0.1 0" size="0.008" material="frame"/>
      <geom type="capsule" fromto="0.1 -0.1 0 -0.1 0.1 0" size="0.008" material="frame"/>
      <site name="centre"/>
      <site name="front_left" class="rotor" pos="0.1 0.1 0.015"/>
      <site name="back_left" class="rotor" pos="-0.1 0.1 0.015"/>
      <site name="back_right" class="rotor" pos="-0.1 -0.1 0.015"/>
      <site name="front_right" class="rotor" pos="0.1 -0.1 0.015"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="front_left" site="front_left" gear="0 0 1 0 0 0.02"/>
    <motor name="back_left" site="back_left" gear="0 0 1 0 0 -0.02"/>
    <motor name="back_right" site="back_right" gear="0 0 1 0 0 0.02"/>
    <motor name="front_right" site="front_right" gear="0 0 1 0 0 -0.02"/>
  </actuator>
  <keyframe><key name="hover" qpos="-1.2 0 1 1 0 0 0" ctrl="1.4715 1.4715 1.4715 1.4715"/></keyframe>
</mujoco>
