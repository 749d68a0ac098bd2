#include "rollmark/tasks/format/residuals.h"

#include <array>
#include <numeric>

#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

/// Collects a quantity, one object at a time.
struct Builder {
  const mjModel& m;
  Quantity quantity;
  std::vector<int> quaternions;

  int residual_count() const {
    return static_cast<int>(quantity.sources.size() - quaternions.size());
  }

  void Add(mjtNum* mjData::* array, int first, int count, int quaternion_offset = -1) {
    if (quaternion_offset >= 0) {
      quaternions.push_back(static_cast<int>(quantity.sources.size()) + quaternion_offset);
    }
    for (int i = 0; i < count; ++i)
      quantity.sources.push_back({.array = array, .index = first + i});
  }
};

void JointPosition(Builder& b, int joint) {
  if (b.m.jnt_type[joint] == mjJNT_HINGE) b.quantity.angles.push_back(b.residual_count());
  for (int i = 0; i < VelocityCount(b.m, joint); ++i) {
    b.quantity.dofs.push_back(b.m.jnt_dofadr[joint] + i);
  }
  b.Add(&mjData::qpos, b.m.jnt_qposadr[joint], PositionCount(b.m, joint),
        QuaternionOffset(b.m, joint));
}

void JointVelocity(Builder& b, int joint) {
  b.Add(&mjData::qvel, b.m.jnt_dofadr[joint], VelocityCount(b.m, joint));
}

void Control(Builder& b, int actuator) {
  b.quantity.needs_control = true;
  b.Add(&mjData::ctrl, b.m.actuator_ctrladr[actuator], b.m.actuator_ctrlnum[actuator]);
}

void ActuatorForce(Builder& b, int actuator) {
  b.quantity.needs_control = b.quantity.needs_forces = true;
  b.Add(&mjData::actuator_force, b.m.actuator_outadr[actuator], b.m.actuator_outnum[actuator]);
}

void SitePosition(Builder& b, int site) { b.Add(&mjData::site_xpos, 3 * site, 3); }
void BodyPosition(Builder& b, int body) { b.Add(&mjData::xpos, 3 * body, 3); }
void BodyOrientation(Builder& b, int body) { b.Add(&mjData::xquat, 4 * body, 4, 0); }
void CenterOfMass(Builder& b, int body) { b.Add(&mjData::subtree_com, 3 * body, 3); }

void Sensor(Builder& b, int sensor) {
  b.quantity.sensors.push_back(sensor);
  if (b.m.sensor_needstage[sensor] == mjSTAGE_ACC) {
    b.quantity.needs_control = b.quantity.needs_forces = b.quantity.needs_accelerations = true;
  }
  if (b.m.sensor_type[sensor] == mjSENS_JOINTPOS &&
      b.m.jnt_type[b.m.sensor_objid[sensor]] == mjJNT_HINGE) {
    b.quantity.angles.push_back(b.residual_count());
  }
  b.Add(&mjData::sensordata, b.m.sensor_adr[sensor], b.m.sensor_dim[sensor],
        b.m.sensor_datatype[sensor] == mjDATATYPE_QUATERNION ? 0 : -1);
}

struct Kind {
  const char* name;
  mjtObj object;
  mjtSize mjModel::* count;
  void (*add)(Builder&, int);
};

constexpr std::array<Kind, 10> kKinds = {{
    {"joint_position", mjOBJ_JOINT, &mjModel::njnt, JointPosition},
    {"joint_velocity", mjOBJ_JOINT, &mjModel::njnt, JointVelocity},
    {"control", mjOBJ_ACTUATOR, &mjModel::nactuator, Control},
    {"actuator_force", mjOBJ_ACTUATOR, &mjModel::nactuator, ActuatorForce},
    {"site_position", mjOBJ_SITE, &mjModel::nsite, SitePosition},
    {"body_position", mjOBJ_BODY, &mjModel::nbody, BodyPosition},
    {"body_orientation", mjOBJ_BODY, &mjModel::nbody, BodyOrientation},
    {"center_of_mass", mjOBJ_BODY, &mjModel::nbody, CenterOfMass},
    {"sensor", mjOBJ_SENSOR, &mjModel::nsensor, Sensor},
    {"distance", mjOBJ_SITE, &mjModel::nsite, SitePosition},
}};

std::vector<int> ReadObjects(const Node& term, const Kind& kind, const mjModel& model) {
  std::vector<int> ids;
  if (term.Has("of")) {
    const std::vector<std::string> names = ObjectNames(model, kind.object, model.*kind.count);
    const Node of = term["of"];
    for (const Node& name : of.IsList() ? of.Items() : std::vector{of}) {
      ids.push_back(static_cast<int>(name.OneOf(mju_type2Str(kind.object), names)));
    }
    if (ids.empty()) of.Fail("must not be empty");
    return ids;
  }
  if (kind.add == CenterOfMass) return {0};  // The world's subtree is the whole model.
  const int first = kind.object == mjOBJ_BODY ? 1 : 0;
  ids.resize(model.*kind.count - first);
  std::iota(ids.begin(), ids.end(), first);
  if (ids.empty()) term["residual"].Fail("the model has no {}", mju_type2Str(kind.object));
  return ids;
}

}  // namespace

void Quantity::Read(const mjData& data, Vector& value) const {
  if (distance) {
    const auto apart = [&](Index i) { return Square(At(data, i) - At(data, i + 3)); };
    value[0] = std::sqrt(apart(0) + apart(1) + apart(2));
    return;
  }
  for (Index i = 0; i < std::ssize(sources); ++i) value[i] = At(data, i);
}

Vector Quantity::Origin() const {
  Vector origin = Vector::Zero(space.size());
  for (const int quaternion : space.layout().quaternions) origin[quaternion] = 1;
  return origin;
}

std::vector<std::string> ResidualNames() {
  std::vector<std::string> names;
  names.reserve(kKinds.size());
  for (const Kind& kind : kKinds) names.emplace_back(kind.name);
  return names;
}

Quantity ReadQuantity(const Node& term, const mjModel& model) {
  const Kind& kind = kKinds.at(term["residual"].OneOf("residual", ResidualNames()));
  Builder builder{.m = model};
  for (const int id : ReadObjects(term, kind, model)) kind.add(builder, id);
  Quantity& quantity = builder.quantity;
  quantity.distance = std::string_view(kind.name) == "distance";
  if (quantity.distance && quantity.sources.size() != 6) term["of"].Fail("must name two sites");
  quantity.space =
      StateSpace({.nq = quantity.distance ? 1 : static_cast<int>(quantity.sources.size()),
                  .quaternions = builder.quaternions});
  return quantity;
}

Vector ReadPoint(const Node& node, const StateSpace& space, bool broadcast) {
  const std::vector<int>& quaternions = space.layout().quaternions;
  const int size = space.layout().nq;
  Vector point = broadcast && quaternions.empty() ? node.OneOrEach(size) : node.Numbers(size);
  for (const int at : quaternions) {
    if (point.segment<4>(at).norm() < 1e-9)
      node.Fail("the quaternion at index {} must not be zero", at);
  }
  return point;
}

}  // namespace rollmark
