// Draws the takes of an episode in 3D, each view into its own part of one canvas.

const PUSH_SECONDS = 0.5;    // For so long a push stays in the picture.
const FOLLOW_SECONDS = 0.6;  // The camera follows the mean place over so much time before and after.
const VIEW_DEGREES = 32;

// One take: its robot, its targets with their paths, and an arrow for its latest push.
class Actor extends THREE.Group {
  constructor(model, take, period) {
    super();
    Object.assign(this, {take, period, robot: new Robot(model, (shape) => model.moves[shape.body])});
    this.add(this.robot);
    this.frames = (step) => framesOf(model.bodies, between(take.qpos, step));
    const places = Array.from({length: take.steps + 1}, (_, step) => this.frames(step)[model.main].position);
    const reach = Math.ceil(FOLLOW_SECONDS / period);
    const means = places.map((_, step) => {
      const sum = new THREE.Vector3();
      for (let k = -reach; k <= reach; ++k) sum.add(held(places, step + k));
      // However fast it is at the end, the robot stays in the picture.
      return sum.divideScalar(2 * reach + 1).lerp(places[step], clamp(1 - Math.min(step, take.steps - step) / reach, 0, 1) ** 2);
    });
    this.path = ["x", "y", "z"].map((axis) => means.map((mean) => mean[axis]));
  }

  followed(step) { return vector(between(this.path, step)); }

  // Boxes round the robot and round its targets, as seen from the point that the camera follows, at some steps.
  boxes() {
    return Array.from({length: 41}, (_, i) => Math.round(i * this.take.steps / 40)).flatMap((step) => [
      this.robot.model.boxOf(this.frames(step)),
      ...this.take.targets.map((rows) => new THREE.Box3().expandByPoint(vector(between(rows, step)))),
    ].map((box) => box.translate(this.followed(step).negate())));
  }

  addMarks(size) {
    this.size = size;
    this.targets = this.take.targets.map((rows) => {
      const points = rows[0].map((_, step) => vector(between(rows, step)));
      const ball = new THREE.Mesh(new THREE.SphereBufferGeometry(size / 25, 16, 12),
                                  new THREE.MeshPhongMaterial({color: GREEN, transparent: true, opacity: 0.75}));
      this.add(ball, new THREE.Line(new THREE.BufferGeometry().setFromPoints(points), new THREE.LineBasicMaterial({color: GREEN})));
      return ball;
    });
    // Its tip is at its origin, and it points along y.
    const red = new THREE.MeshBasicMaterial({color: 0xe02020, transparent: true, depthTest: false});
    this.arrow = new THREE.Group().add(new THREE.Mesh(new THREE.ConeBufferGeometry(0.08, 0.25, 16).translate(0, -0.125, 0), red),
                                       new THREE.Mesh(new THREE.CylinderBufferGeometry(0.025, 0.025, 0.75).translate(0, -0.625, 0), red));
    this.add(this.arrow);
  }

  pushAt(step) {
    return this.take.pushes.findLast((push) => push.step <= step && (step - push.step) * this.period < PUSH_SECONDS);
  }

  show(step) {
    this.robot.pose(between(this.take.qpos, step));
    for (const [i, ball] of this.targets.entries()) ball.position.fromArray(between(this.take.targets[i], Math.floor(step)));
    const push = this.pushAt(step);
    this.arrow.visible = Boolean(push);
    if (!push) return;
    const strongest = this.take.pushes.reduce((most, {by}) => Math.max(most, Math.hypot(...by)), 1e-9);
    this.arrow.position.copy(this.robot.inWorld(push.body, this.robot.model.bodies[push.body].centre));
    this.arrow.quaternion.setFromUnitVectors(vector([0, 1, 0]), vector(push.by).normalize());
    this.arrow.scale.setScalar(this.size * (0.3 + 0.7 * Math.hypot(...push.by) / strongest));
  }
}

// Squares show how the robot moves when the camera moves with it.
function chequer(part, side) {
  const canvas = Object.assign(document.createElement("canvas"), {width: 128, height: 128});
  const pen = canvas.getContext("2d");
  for (const square of [0, 1, 2, 3]) {
    pen.fillStyle = square % 3 === 0 ? "#fff" : "#e2e2e2";
    pen.fillRect(64 * (square % 2), 64 * Math.floor(square / 2), 64, 64);
  }
  const map = Object.assign(new THREE.CanvasTexture(canvas), {wrapS: THREE.RepeatWrapping, wrapT: THREE.RepeatWrapping, anisotropy: 8});
  map.repeat.set(part.geometry.parameters.width / (2 * side), part.geometry.parameters.height / (2 * side));
  part.material.map?.dispose();
  part.material.dispose();
  part.material = new THREE.MeshLambertMaterial({map, transparent: part.material.transparent, opacity: part.material.opacity});
}

function release(object) {
  object.traverse(({geometry, material}) => [geometry, material?.map, material].forEach((each) => each?.dispose()));
  object.parent?.remove(object);
}

class Stage {
  constructor(canvas, context, onchange) {
    this.renderer = new THREE.WebGLRenderer({canvas, context});
    this.renderer.shadowMap.enabled = true;
    this.sun = Object.assign(new THREE.DirectionalLight(0xffffff, 0.4), {castShadow: true});
    this.sun.shadow.mapSize.set(1024, 1024);
    this.sun.shadow.bias = -0.002;
    this.lamp = new THREE.DirectionalLight(0xffffff, 0.3);
    this.scene = new THREE.Scene().add(new THREE.AmbientLight(0xffffff, 0.5), this.sun, this.sun.target, this.lamp);
    // The user turns this one round the origin, in units of the robot's size. Each view's camera copies it.
    this.orbit = new THREE.PerspectiveCamera();
    this.orbit.up.set(0, 0, 1);
    this.controls = Object.assign(new THREE.OrbitControls(this.orbit, canvas), {enablePan: false, enableKeys: false, minDistance: 0.1, maxDistance: 20});
    this.controls.addEventListener("change", onchange);
    canvas.removeAttribute("tabindex");
    this.camera = new THREE.PerspectiveCamera(VIEW_DEGREES);
    this.actors = [];
  }

  load(model, goal) {
    [this.world, this.goal].filter(Boolean).forEach(release);
    this.model = model;
    this.world = new Robot(model, (shape) => !model.moves[shape.body]);
    this.goal = new Robot(model, (shape) => goal !== null && model.moves[shape.body]);
    this.goal.paint(GREEN, 0.25);
    if (goal !== null) this.goal.pose(goal);
    this.scene.add(this.world, this.goal);
    this.orbit.position.fromArray(model.camera).normalize();
    this.turn(0, 0, 1);
  }

  cast(takes, period) {
    this.actors.forEach(release);
    this.actors = takes.map((take) => new Actor(this.model, take, period));
    this.scene.add(...this.actors);
    this.world.pose(between(takes[0].qpos, 0));
    this.measure();
    for (const actor of this.actors) actor.addMarks(this.size);
  }

  // Finds where to look, and from how far. Neither a far target nor an episode that blew up may shrink the robot to a dot.
  measure() {
    const boxes = this.actors.flatMap((actor) => actor.boxes());
    const reach = (box) => Math.max(box.min.length(), box.max.length());
    const whole = boxes.filter((box) => reach(box) <= 5 * reach(boxes[0])).reduce((all, box) => all.union(box), new THREE.Box3());
    this.centre = whole.getCenter(new THREE.Vector3());
    this.size = whole.getSize(new THREE.Vector3()).length() / 2 || 1;
    this.floors = this.world.parts.filter((part) => part.shape.type === "plane");
    for (const floor of this.floors) chequer(floor, 2 ** Math.round(Math.log2(this.size / 2)));
    const half = 3 * this.size;
    Object.assign(this.sun.shadow.camera, {left: -half, right: half, bottom: -half, top: half, near: this.size, far: 12 * this.size})
      .updateProjectionMatrix();
  }

  turn(round, up, further) {
    const place = this.orbit.position;
    const azimuth = Math.atan2(place.y, place.x) + round;
    const elevation = clamp(Math.asin(place.z / place.length()) + up, -1.55, 1.55);
    const length = further * place.length();
    place.set(Math.cos(azimuth) * Math.cos(elevation), Math.sin(azimuth) * Math.cos(elevation), Math.sin(elevation)).multiplyScalar(length);
    this.controls.update();
  }

  // A view is an element that lies over the canvas, and the actors in it; it follows the first of them.
  draw(step, views, {colours, sky, floor}) {
    const frame = this.renderer.domElement.getBoundingClientRect();
    const size = this.renderer.getSize(new THREE.Vector2());
    if (frame.width * frame.height === 0) return;
    if (size.x !== frame.width || size.y !== frame.height) this.renderer.setDrawingBufferSize(frame.width, frame.height, Math.min(devicePixelRatio, 2));
    this.renderer.setScissorTest(true);
    this.renderer.setClearColor(sky);
    this.scene.fog ??= new THREE.Fog();
    this.scene.fog.color.set(sky);
    for (const part of this.floors) part.material.color.set(floor);
    for (const actor of this.actors) actor.show(step);
    for (const {element, shown} of views) {
      for (const [i, actor] of this.actors.entries()) {
        actor.visible = shown.includes(i);
        actor.robot.paint(shown.length > 1 ? colours[i] : null, shown.length > 1 ? 0.8 : 1);
      }
      const {left, bottom, width, height} = element.getBoundingClientRect();
      const area = [left - frame.left, frame.bottom - bottom, width, height];
      this.renderer.setViewport(...area);
      this.renderer.setScissor(...area);
      this.aim(this.actors[shown[0]].followed(step).add(this.centre), width / height);
      this.renderer.render(this.scene, this.camera);
    }
  }

  aim(focus, aspect) {
    const fitting = 1.05 * this.size / Math.tan(VIEW_DEGREES * Math.PI / 360) / Math.min(aspect, 1);
    const distance = fitting * this.orbit.position.length();
    this.camera.position.copy(focus).addScaledVector(this.orbit.position, fitting);
    this.camera.quaternion.copy(this.orbit.quaternion);
    Object.assign(this.camera, {aspect, near: distance / 50, far: 10 * distance}).updateProjectionMatrix();
    Object.assign(this.scene.fog, {near: 2 * distance, far: 8 * distance});
    this.lamp.position.copy(this.orbit.position);
    this.sun.target.position.copy(focus);
    this.sun.position.copy(focus).addScaledVector(vector([0.8, -1.6, 6]), this.size);
  }
}
