<mujoco model="spring chain">
  <!-- Each joint is the stretch of one spring. Only the first mass is pushed. -->
  <option timestep="0.025" integrator="implicitfast"><flag contact="disable"/></option>
  <include file="studio.xml"/>
  <default>
    <joint type="slide" axis="1 0 0" stiffness="6" damping="0.05"/>
    <geom type="box" size="0.08 0.08 0.08" mass="0.5" material="link"/>
  </default>
  <worldbody>
    <camera name="view" pos="0.2 -2.6 1" xyaxes="1 0 0 0 0.3 1"/>
    <geom pos="-1 0 0.2" size="0.03 0.2 0.2" material="frame"/>
    <site name="wall" pos="-1 0 0.1"/>
    <body pos="-0.5 0 0.1">
      <joint name="first"/><geom material="tip"/>
      <body pos="0.5 0 0">
        <joint name="second"/><geom/>
        <body pos="0.5 0 0">
          <joint name="third"/><geom/>
          <body pos="0.5 0 0"><joint name="fourth"/><geom/><site name="end"/></body>
        </body>
      </body>
    </body>
  </worldbody>
  <tendon>
    <spatial width="0.01" material="frame"><site site="wall"/><site site="end"/></spatial>
  </tendon>
  <actuator><motor name="push" joint="first"/></actuator>
</mujoco>
