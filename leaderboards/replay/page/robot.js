// Builds and poses a robot from what envs/render/scene.cc wrote.

const GREEN = 0x1fae4b;
const vector = (xyz) => new THREE.Vector3(...xyz);
const quaternion = ([w, x, y, z]) => new THREE.Quaternion(x, y, z, w).normalize();

// The engine's forward kinematics: each body's frame in the world. Parents come before children.
function framesOf(bodies, qpos) {
  const frames = [{position: new THREE.Vector3(), turn: new THREE.Quaternion()}];
  for (const body of bodies.slice(1)) {
    const parent = frames[body.parent];
    const position = vector(body.position).applyQuaternion(parent.turn).add(parent.position);
    const turn = parent.turn.clone().multiply(quaternion(body.turn));
    for (const {type, first, zero, anchor, axis} of body.joints) {
      if (type === "free") {
        position.fromArray(qpos, first);
        turn.copy(quaternion(qpos.slice(first + 3)));
      } else if (type === "slide") {
        position.addScaledVector(vector(axis).applyQuaternion(turn), qpos[first] - zero);
      } else {
        position.add(vector(anchor).applyQuaternion(turn));
        turn.multiply(type === "ball" ? quaternion(qpos.slice(first))
                                      : new THREE.Quaternion().setFromAxisAngle(vector(axis), qpos[first] - zero));
        position.sub(vector(anchor).applyQuaternion(turn));
      }
    }
    frames.push({position, turn});
  }
  return frames;
}

function meshGeometry({points, corners}) {
  const [x, y, z] = points.map(numbersOf);
  const geometry = new THREE.BufferGeometry();
  geometry.setAttribute("position", new THREE.Float32BufferAttribute(x.flatMap((_, i) => [x[i], y[i], z[i]]), 3));
  geometry.setIndex(numbersOf(corners));
  geometry.computeVertexNormals();
  return geometry;
}

function capsuleGeometry(radius, half) {
  const arc = (from, height) => Array.from({length: 9}, (_, i) => {
    const angle = (from + i / 8) * Math.PI / 2;
    return new THREE.Vector2(radius * Math.cos(angle), height + radius * Math.sin(angle));
  });
  return new THREE.LatheBufferGeometry([...arc(-1, -half), ...arc(0, half)], 24).rotateX(Math.PI / 2);
}

// The engine's sizes are half lengths, and its round shapes lie along z. A plane of size 0 has no end.
function geometryOf({type, size: [a, b, c], mesh}, meshes) {
  switch (type) {
    case "mesh": return meshes[mesh];
    case "plane": return new THREE.PlaneBufferGeometry(2 * a || 600, 2 * b || 600, 40, 40);
    case "box": return new THREE.BoxBufferGeometry(2 * a, 2 * b, 2 * c);
    case "capsule": return capsuleGeometry(a, b);
    case "cylinder": return new THREE.CylinderBufferGeometry(a, a, 2 * b, 32).rotateX(Math.PI / 2);
    case "sphere": return new THREE.SphereBufferGeometry(a, 24, 16);
    default: return new THREE.SphereBufferGeometry(1, 24, 16).scale(a, b, c);
  }
}

// What all copies of a robot share.
class Model {
  constructor(scene) {
    Object.assign(this, scene);
    const meshes = scene.meshes.map(meshGeometry);
    this.moves = [];
    for (const {parent, joints} of this.bodies) this.moves.push(joints.length > 0 || Boolean(this.moves[parent]));
    for (const shape of this.shapes) {
      shape.geometry = geometryOf(shape, meshes);
      shape.geometry.computeBoundingBox();
    }
  }

  // The box round all that moves.
  boxOf(frames) {
    const box = new THREE.Box3();
    const one = vector([1, 1, 1]);
    for (const {body, geometry, position, turn} of this.shapes.filter((shape) => this.moves[shape.body])) {
      const place = new THREE.Matrix4().compose(frames[body].position, frames[body].turn, one)
        .multiply(new THREE.Matrix4().compose(vector(position), quaternion(turn), one));
      box.union(geometry.boundingBox.clone().applyMatrix4(place));
    }
    for (const [body, {position}] of frames.entries()) if (this.moves[body]) box.expandByPoint(position);
    return box;
  }
}

// The shapes of a model that `wanted` picks, in a group per body.
class Robot extends THREE.Group {
  constructor(model, wanted) {
    super();
    this.model = model;
    this.bodies = model.bodies.map(() => new THREE.Group());
    this.add(...this.bodies);
    this.parts = model.shapes.filter(wanted).map((shape) => {
      const part = new THREE.Mesh(shape.geometry, new THREE.MeshPhongMaterial({flatShading: shape.type === "mesh"}));
      part.position.fromArray(shape.position);
      part.quaternion.copy(quaternion(shape.turn));
      this.bodies[shape.body].add(part);
      return Object.assign(part, {shape, receiveShadow: shape.type === "plane" || !model.moves[shape.body]});
    });
    this.cables = new THREE.LineSegments(new THREE.BufferGeometry(), new THREE.LineBasicMaterial());
    this.cables.geometry.setAttribute("position", new THREE.Float32BufferAttribute(6 * model.cables.length, 3));
    this.cables.frustumCulled = false;
    if (model.cables.length > 0 && this.parts.some(({shape}) => model.moves[shape.body])) this.add(this.cables);
    this.paint();
  }

  // In its own colours, unless a tint is given.
  paint(tint = null, opacity = 1) {
    for (const part of this.parts) {
      const [red, green, blue, alpha] = part.shape.colour;
      part.material.color.setRGB(red, green, blue);
      if (tint !== null) part.material.color.lerp(new THREE.Color(tint), 0.85);
      const transparent = alpha * opacity < 1;
      Object.assign(part.material, {opacity: alpha * opacity, transparent, depthWrite: alpha * opacity > 0.5});
      part.castShadow = alpha * opacity > 0.5 && part.shape.type !== "plane";
    }
    this.cables.material.color.set(tint ?? 0x888888);
  }

  pose(qpos) {
    for (const [i, {position, turn}] of framesOf(this.model.bodies, qpos).entries()) {
      this.bodies[i].position.copy(position);
      this.bodies[i].quaternion.copy(turn);
    }
    const ends = this.cables.geometry.attributes.position;
    ends.copyVector3sArray(this.model.cables.flat().map(({body, position}) => this.inWorld(body, position)));
    ends.needsUpdate = true;
  }

  inWorld(body, point) {
    return vector(point).applyQuaternion(this.bodies[body].quaternion).add(this.bodies[body].position);
  }
}
