<mujoco model="one of everything">
  <!-- Free, ball, hinge and slide joints, contacts, activations, an unlimited actuator, a mocap body. -->
  <option timestep="0.005" integrator="Euler" tolerance="1e-14"/>
  <default><joint damping="0.1"/></default>
  <worldbody>
    <geom type="plane" size="2 2 0.1"/>
    <body name="marker" mocap="true" pos="0 0 2"><geom size="0.05"/><site name="marker"/></body>
    <body name="box" pos="1 0 0.0995"><freejoint name="box"/><geom type="box" size="0.1 0.1 0.1" mass="1"/></body>
    <body name="upper" pos="0 0 1">
      <joint name="ball" type="ball"/>
      <geom type="capsule" fromto="0 0 0 0.1 0 -0.3" size="0.03"/>
      <body name="lower" pos="0.1 0 -0.3">
        <joint name="hinge" axis="0 1 0"/>
        <joint name="slide" type="slide" axis="0 0 1" stiffness="100"/>
        <geom type="capsule" fromto="0 0 0 0 0 -0.2" size="0.03"/>
        <site name="tip" pos="0 0 -0.2"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="unlimited" joint="ball" gear="1 0 0"/>
    <general name="filtered" joint="hinge" dyntype="filter" dynprm="0.05" ctrlrange="-1 1"/>
    <position name="servo" joint="slide" kp="20" ctrlrange="-0.2 0.2"/>
    <motor name="shove" joint="box" gear="1 0 0 0 0 0" ctrlrange="-2 2"/>
  </actuator>
  <sensor>
    <accelerometer name="shake" site="tip"/>
    <framequat name="turn" objtype="site" objname="tip"/>
  </sensor>
  <keyframe><key name="moved" mpos="0.3 0 2"/></keyframe>
</mujoco>
