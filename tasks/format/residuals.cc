#include "rollmark/tasks/format/residuals.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/tasks/format/motion.h"

namespace rollmark {
namespace {

using enum Rules::Depth;

constexpr double kUsualClearance = 0.01;

/// Collects a quantity, one object at a time.
struct Builder {
  const Node& term;
  const Vocabulary& vocabulary;
  const mjModel& m = vocabulary.model;
  Quantity quantity;
  std::vector<int> quaternions;

  int residual_count() const {
    return static_cast<int>(quantity.sources.size() - quaternions.size());
  }

  void Add(mjtNum* mjData::* array, int first, int count, int quaternion_offset = -1) {
    if (quaternion_offset >= 0) {
      quaternions.push_back(static_cast<int>(quantity.sources.size()) + quaternion_offset);
    }
    quantity.AddSources(array, first, count);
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

void Power(Builder& b, int actuator) {
  ActuatorForce(b, actuator);
  const int first = b.m.actuator_outadr[actuator];
  const int count = b.m.actuator_outnum[actuator];
  b.Add(&mjData::actuator_velocity, first, count);
  b.quantity.formulas.push_back({1, [=](const Scene& scene, double* out) {
                                   *out = 0;
                                   for (int i = first; i < first + count; ++i)
                                     *out += scene.data.actuator_force[i] *
                                             scene.data.actuator_velocity[i];
                                 }});
}

void AddCarried(Builder& b, Index first, int count) {
  b.quantity.formulas.push_back({count, [=](const Scene& scene, double* out) {
                                   std::copy_n(scene.carried.data() + first, count, out);
                                 }});
}

void LastControl(Builder& b, int actuator) {
  AddCarried(b, std::ssize(b.vocabulary.commands) + b.m.actuator_ctrladr[actuator],
             b.m.actuator_ctrlnum[actuator]);
}

void ControlRate(Builder& b, int actuator) {
  b.quantity.needs_control = true;
  const int first = b.m.actuator_ctrladr[actuator];
  const int count = b.m.actuator_ctrlnum[actuator];
  const Index last = std::ssize(b.vocabulary.commands) + first;
  b.quantity.formulas.push_back(
      {count, [=, period = b.vocabulary.period](const Scene& scene, double* out) {
         for (int i = 0; i < count; ++i)
           out[i] = (scene.data.ctrl[first + i] - scene.carried[last + i]) / period;
       }});
}

template <void (*kAdd)(const mjModel&, int, Quantity&)>
void OfBody(Builder& b, int body) {
  kAdd(b.m, body, b.quantity);
}

/// A foot is a geom, or after those a body: all of its geoms that collide.
template <void (*kAdd)(const mjModel&, const Foot&, Quantity&)>
void OfFoot(Builder& b, int id) {
  Foot foot{.clearance =
                b.term.Has("clearance") ? b.term["clearance"].Positive() : kUsualClearance};
  const auto body = static_cast<int>(id - b.m.ngeom);
  for (int geom = 0; geom < b.m.ngeom; ++geom) {
    const bool collides = Collides(b.m, geom);
    if ((geom == id || (b.m.geom_bodyid[geom] == body && collides)) && CanBeFoot(b.m, geom))
      foot.geoms.push_back(geom);
  }
  if (foot.geoms.empty()) {
    b.term["of"].Fail("{} has no shape that could touch a floor",
                      body < 0 ? Called(b.m, mjOBJ_GEOM, id) : Called(b.m, mjOBJ_BODY, body));
  }
  kAdd(b.m, foot, b.quantity);
}

void Command(Builder& b, int command) { AddCarried(b, command, 1); }

void Clock(Builder& b, int /*none*/) {
  const double steps = b.term["period"].Positive() / b.vocabulary.period;
  if (steps < 2 - 1e-9)
    b.term["period"].Fail("must be at least two control periods, {:g} s", 2 * b.vocabulary.period);
  b.quantity.formulas.push_back({2, [steps](const Scene& scene, double* out) {
                                   const auto [sine, cosine] = SinCos(2 * kPi * scene.step / steps);
                                   out[0] = sine;
                                   out[1] = cosine;
                                 }});
}

void Distance(const Node& term, Quantity& quantity) {
  if (quantity.sources.size() != 6) term["of"].Fail("must name two sites");
  quantity.formulas.push_back({1, [a = quantity.sources[0].index, b = quantity.sources[3].index](
                                      const Scene& scene, double* out) {
                                 const auto apart = [&](int i) {
                                   return Square(scene.data.site_xpos[a + i] -
                                                 scene.data.site_xpos[b + i]);
                                 };
                                 *out = std::sqrt(apart(0) + apart(1) + apart(2));
                               }});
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
  void (*add)(Builder&, int);
  Rules::Depth depth = kState;
};

constexpr std::array<Kind, 21> kKinds = {{
    {"joint_position", mjOBJ_JOINT, JointPosition},
    {"joint_velocity", mjOBJ_JOINT, JointVelocity},
    {"control", mjOBJ_ACTUATOR, Control},
    {"actuator_force", mjOBJ_ACTUATOR, ActuatorForce, kForces},
    {"site_position", mjOBJ_SITE, SitePosition, kPositions},
    {"body_position", mjOBJ_BODY, BodyPosition, kPositions},
    {"body_orientation", mjOBJ_BODY, BodyOrientation, kPositions},
    {"center_of_mass", mjOBJ_BODY, CenterOfMass, kPositions},
    {"sensor", mjOBJ_SENSOR, Sensor, kForces},
    {"distance", mjOBJ_SITE, SitePosition, kPositions},
    {"body_velocity", mjOBJ_BODY, OfBody<AddBodyVelocity>},
    {"body_angular_velocity", mjOBJ_BODY, OfBody<AddBodyAngularVelocity>},
    {"gravity", mjOBJ_BODY, OfBody<AddGravity>},
    {"control_rate", mjOBJ_ACTUATOR, ControlRate},
    {"power", mjOBJ_ACTUATOR, Power, kForces},
    {"foot_height", mjOBJ_GEOM, OfFoot<AddFootHeight>},
    {"foot_contact", mjOBJ_GEOM, OfFoot<AddFootContact>},
    {"foot_slip", mjOBJ_GEOM, OfFoot<AddFootSlip>},
    {"last_control", mjOBJ_ACTUATOR, LastControl},
    {"command", mjOBJ_UNKNOWN, Command},
    {"clock", mjOBJ_UNKNOWN, Clock},
}};

std::vector<std::string> NamesFor(const Kind& kind, const Vocabulary& vocabulary) {
  const mjModel& m = vocabulary.model;
  if (kind.add == Command) return vocabulary.commands;
  if (kind.object == mjOBJ_JOINT) return ObjectNames(m, kind.object, m.njnt);
  if (kind.object == mjOBJ_ACTUATOR) return ObjectNames(m, kind.object, m.nactuator);
  if (kind.object == mjOBJ_SITE) return ObjectNames(m, kind.object, m.nsite);
  if (kind.object == mjOBJ_SENSOR) return ObjectNames(m, kind.object, m.nsensor);
  std::vector<std::string> names = ObjectNames(m, mjOBJ_BODY, m.nbody);
  if (kind.object == mjOBJ_BODY) return names;
  const std::vector<std::string> geoms = ObjectNames(m, mjOBJ_GEOM, m.ngeom);
  names.insert(names.begin(), geoms.begin(), geoms.end());
  return names;
}

std::vector<int> ActuatedJoints(const Node& of, const mjModel& m) {
  std::vector<int> joints;
  for (int joint = 0; joint < m.njnt; ++joint) {
    bool driven = false;
    for (Index i = 0; i < m.nactuator; ++i)
      driven |= m.actuator_trntype[i] <= mjTRN_JOINTINPARENT && m.actuator_trnid[2 * i] == joint;
    if (driven) joints.push_back(joint);
  }
  if (joints.empty()) of.Fail("no actuator drives a joint directly; name the joints");
  return joints;
}

std::vector<int> ReadObjects(const Node& term, const Kind& kind, const Vocabulary& vocabulary) {
  if (kind.add == Clock) return {0};
  const std::vector<std::string> names = NamesFor(kind, vocabulary);
  if (kind.add == Command && names.empty()) term["residual"].Fail("the task has no 'commands'");
  std::string what = kind.add == Command ? "command" : mju_type2Str(kind.object);
  if (kind.object == mjOBJ_GEOM) what += " or body";
  std::vector<int> ids;
  if (term.Has("of") || kind.object == mjOBJ_GEOM) {
    const Node of = term["of"];
    if (kind.object == mjOBJ_JOINT && of.IsText() && of.Text() == "actuated" &&
        std::count(names.begin(), names.end(), "actuated") == 0)
      return ActuatedJoints(of, vocabulary.model);
    for (const Node& name : of.IsList() ? of.Items() : std::vector{of})
      ids.push_back(static_cast<int>(name.OneOf(what, names)));
    if (ids.empty()) of.Fail("must not be empty");
    return ids;
  }
  if (kind.add == CenterOfMass) return {0};  // The world's subtree is the whole model.
  const int first = kind.object == mjOBJ_BODY ? 1 : 0;
  ids.resize(names.size() - first);
  std::iota(ids.begin(), ids.end(), first);
  if (ids.empty()) term["residual"].Fail("the model has no {}", what);
  return ids;
}

void RefuseKeysOfOtherKinds(const Node& term, std::string_view kind) {
  if (term.Has("clearance") && kind != "foot_contact" && kind != "foot_slip")
    term["clearance"].Fail("applies only to the residuals foot_contact and foot_slip");
  if (term.Has("period") && kind != "clock")
    term["period"].Fail("applies only to the residual clock");
  if (term.Has("of") && kind == "clock") term["of"].Fail("does not apply to the residual clock");
}

std::vector<int> ReadComponents(const Node& list, int size) {
  std::vector<int> components;
  for (const Node& item : list.IsList() ? list.Items() : std::vector{list}) {
    const auto component = static_cast<int>(item.Whole(0, size - 1));
    if (std::count(components.begin(), components.end(), component) > 0)
      item.Fail("is there twice");
    components.push_back(component);
  }
  if (components.empty()) list.Fail("must not be empty");
  return components;
}

}  // namespace

void Residual::Scratch::Fit(const Residual& residual) {
  const Index size = std::max<Index>(value.size(), residual.quantity.space.size());
  value = target = difference = Vector::Zero(size);
}

std::vector<int> Residual::Angles() const {
  if (components.empty()) return quantity.angles;
  std::vector<int> angles;
  for (int i = 0; i < size(); ++i) {
    if (std::count(quantity.angles.begin(), quantity.angles.end(), components[i]) > 0)
      angles.push_back(i);
  }
  return angles;
}

void Residual::Read(const Scene& scene, Scratch& scratch, double* out) const {
  const double* wanted = target.At(scene.step, scene.carried, scratch.target);
  const int whole = quantity.space.tangent_size();
  double* difference = components.empty() ? out : scratch.difference.data();
  if (quantity.plain()) {
    for (int i = 0; i < whole; ++i) difference[i] = quantity.At(scene.data, i) - wanted[i];
  } else {
    quantity.Read(scene, scratch.value);
    quantity.space.Difference(scratch.value, Vector::Map(wanted, quantity.space.size()),
                              Vector::Map(difference, whole));
  }
  for (const int component : components) *out++ = difference[component];
}

std::vector<std::string> ResidualKeysAnd(std::vector<std::string> others) {
  others.insert(others.begin(),
                {"name", "residual", "of", "components", "target", "wrap", "clearance", "period"});
  return others;
}

std::vector<std::string> ResidualNames() {
  std::vector<std::string> names;
  names.reserve(kKinds.size());
  for (const Kind& kind : kKinds) names.emplace_back(kind.name);
  return names;
}

Quantity ReadQuantity(const Node& term, const Vocabulary& vocabulary) {
  const Kind& kind = kKinds.at(term["residual"].OneOf("residual", ResidualNames()));
  RefuseKeysOfOtherKinds(term, kind.name);
  Builder builder{.term = term, .vocabulary = vocabulary, .quantity = {.depth = kind.depth}};
  for (const int id : ReadObjects(term, kind, vocabulary)) kind.add(builder, id);
  Quantity& quantity = builder.quantity;
  if (std::string_view(kind.name) == "distance") Distance(term, quantity);
  int size = quantity.formulas.empty() ? static_cast<int>(quantity.sources.size()) : 0;
  for (const Quantity::Formula& formula : quantity.formulas) size += formula.size;
  quantity.space = StateSpace({.nq = size, .quaternions = builder.quaternions});
  return quantity;
}

Residual ReadResidual(const Node& term, const Vocabulary& vocabulary, const Scene& goal,
                      bool relative_to_goal) {
  Residual residual{.quantity = ReadQuantity(term, vocabulary)};
  const Quantity& quantity = residual.quantity;
  if (term.Has("components"))
    residual.components = ReadComponents(term["components"], quantity.space.tangent_size());
  Vector at_goal = quantity.Origin();
  quantity.Read(goal, at_goal);
  // A command or a clock has no value at which it ought to be.
  const std::string kind = term["residual"].Text();
  const bool from_goal = relative_to_goal && kind != "command" && kind != "clock";
  residual.target =
      term.Has("target")
          ? Target::Read(term["target"], {quantity.space, residual.components, at_goal}, vocabulary)
          : Target(from_goal ? at_goal : quantity.Origin());
  if (term.Has("wrap") && term["wrap"].Flag() && residual.Angles().empty())
    term["wrap"].Fail("needs the position of a hinge");
  return residual;
}

}  // namespace rollmark
