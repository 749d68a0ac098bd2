<mujoco model="quadruped">
  <!-- A dog of 9 kg with twelve servos, whose legs can hit each other and whose trunk is a box. -->
  <option timestep="0.005" integrator="implicitfast"/>
  <default>
    <joint damping="0.5" armature="0.01"/>
    <geom type="capsule" size="0.02"/>
    <position kp="40" kv="0.5" ctrlrange="-0.6 0.6" forcerange="-20 20"/>
    <default class="hip"><joint axis="1 0 0" range="-35 35"/><geom type="sphere" size="0.035" mass="0.3"/></default>
    <default class="thigh"><joint axis="0 1 0" range="-60 60"/><geom fromto="0 0 0 -0.11 0 -0.14" mass="0.5"/></default>
    <default class="shank"><joint axis="0 1 0" range="-60 60"/><geom fromto="0 0 0 0.11 0 -0.14" mass="0.2"/></default>
  </default>
  <worldbody>
    <light pos="0 0 3"/>
    <geom type="plane" size="5 5 0.1"/>
    <body name="trunk" pos="0 0 0.301">
      <freejoint name="root"/>
      <geom type="box" size="0.18 0.07 0.04" mass="5"/>
      <body pos="0.2 0.11 0"><joint name="front_left_hip" class="hip"/><geom class="hip"/>
        <body><joint name="front_left_thigh" class="thigh"/><geom class="thigh"/>
          <body pos="-0.11 0 -0.14"><joint name="front_left_shank" class="shank"/><geom class="shank"/></body>
        </body>
      </body>
      <body pos="0.2 -0.11 0"><joint name="front_right_hip" class="hip"/><geom class="hip"/>
        <body><joint name="front_right_thigh" class="thigh"/><geom class="thigh"/>
          <body pos="-0.11 0 -0.14"><joint name="front_right_shank" class="shank"/><geom class="shank"/></body>
        </body>
      </body>
      <body pos="-0.2 0.11 0"><joint name="rear_left_hip" class="hip"/><geom class="hip"/>
        <body><joint name="rear_left_thigh" class="thigh"/><geom class="thigh"/>
          <body pos="-0.11 0 -0.14"><joint name="rear_left_shank" class="shank"/><geom class="shank"/></body>
        </body>
      </body>
      <body pos="-0.2 -0.11 0"><joint name="rear_right_hip" class="hip"/><geom class="hip"/>
        <body><joint name="rear_right_thigh" class="thigh"/><geom class="thigh"/>
          <body pos="-0.11 0 -0.14"><joint name="rear_right_shank" class="shank"/><geom class="shank"/></body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position joint="front_left_hip"/><position joint="front_left_thigh"/><position joint="front_left_shank"/>
    <position joint="front_right_hip"/><position joint="front_right_thigh"/><position joint="front_right_shank"/>
    <position joint="rear_left_hip"/><position joint="rear_left_thigh"/><position joint="rear_left_shank"/>
    <position joint="rear_right_hip"/><position joint="rear_right_thigh"/><position joint="rear_right_shank"/>
  </actuator>
</mujoco>
