<mujoco model="ten-link arm">
  <!-- One metre long, in a horizontal plane. The joints' own inertia outweighs the links', as in a
       geared robot. -->
  <option timestep="0.02" integrator="implicitfast"><flag contact="disable"/></option>
  <include file="studio.xml"/>
  <default>
    <joint axis="0 0 1" damping="0.3" armature="0.1"/>
    <default class="link">
      <geom type="capsule" fromto="0 0 0 0.1 0 0" size="0.018" mass="0.02" material="link"/>
    </default>
    <motor ctrlrange="-1 1"/>
  </default>
  <worldbody>
    <camera name="view" pos="0.3 0.3 1.8" xyaxes="1 0 0 0 1 0"/>
    <body pos="0 0 0.1" childclass="link"><joint name="j1"/><geom/>
      <body pos="0.1 0 0"><joint name="j2"/><geom/>
        <body pos="0.1 0 0"><joint name="j3"/><geom/>
          <body pos="0.1 0 0"><joint name="j4"/><geom/>
            <body pos="0.1 0 0"><joint name="j5"/><geom/>
              <body pos="0.1 0 0"><joint name="j6"/><geom/>
                <body pos="0.1 0 0"><joint name="j7"/><geom/>
                  <body pos="0.1 0 0"><joint name="j8"/><geom/>
                    <body pos="0.1 0 0"><joint name="j9"/><geom/>
                      <body pos="0.1 0 0"><joint name="j10"/><geom/>
                        <site name="hand" pos="0.1 0 0" size="0.025" material="tip"/>
    </body></body></body></body></body></body></body></body></body></body>
  </worldbody>
  <actuator>
    <motor name="j1" joint="j1"/>
    <motor name="j2" joint="j2"/>
    <motor name="j3" joint="j3"/>
    <motor name="j4" joint="j4"/>
    <motor name="j5" joint="j5"/>
    <motor name="j6" joint="j6"/>
    <motor name="j7" joint="j7"/>
    <motor name="j8" joint="j8"/>
    <motor name="j9" joint="j9"/>
    <motor name="j10" joint="j10"/>
  </actuator>
</mujoco>
