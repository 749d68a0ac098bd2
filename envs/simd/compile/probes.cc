// A probe for each row of mjData that a task's rules read.
#include <algorithm>
#include <array>
#include <set>

#include "rollmark/envs/simd/compile/builder.h"

namespace rollmark::simd {
namespace {

struct ArrayKind {
  mjtNum* mjData::* array;
  int width;
  Probe::Kind kind;
  mjtObj frame = mjOBJ_UNKNOWN;
};

constexpr std::array<ArrayKind, 16> kArrays = {{
    {&mjData::xpos, 3, Probe::kPosition, mjOBJ_XBODY},
    {&mjData::xquat, 4, Probe::kQuaternion, mjOBJ_XBODY},
    {&mjData::xmat, 9, Probe::kMatrix, mjOBJ_XBODY},
    {&mjData::xipos, 3, Probe::kPosition, mjOBJ_BODY},
    {&mjData::geom_xpos, 3, Probe::kPosition, mjOBJ_GEOM},
    {&mjData::geom_xmat, 9, Probe::kMatrix, mjOBJ_GEOM},
    {&mjData::site_xpos, 3, Probe::kPosition, mjOBJ_SITE},
    {&mjData::site_xmat, 9, Probe::kMatrix, mjOBJ_SITE},
    {&mjData::subtree_com, 3, Probe::kSubtreeCentre},
    {&mjData::cinert, 10, Probe::kCentredInertia},
    {&mjData::cvel, 6, Probe::kCentredVelocity},
    {&mjData::cfrc_ext, 6, Probe::kCentredContactWrench},
    {&mjData::actuator_force, 1, Probe::kActuatorForce},
    {&mjData::actuator_velocity, 1, Probe::kSpeed},
    {&mjData::qfrc_actuator, 1, Probe::kJointActuation},
    {&mjData::qfrc_constraint, 1, Probe::kJointConstraint},
}};

struct SensorKind {
  mjtSensor type;
  Probe::Kind kind;
};

constexpr std::array<SensorKind, 22> kSensors = {{
    {mjSENS_FRAMEPOS, Probe::kPosition},
    {mjSENS_FRAMEQUAT, Probe::kQuaternion},
    {mjSENS_FRAMEXAXIS, Probe::kAxis},
    {mjSENS_FRAMEYAXIS, Probe::kAxis},
    {mjSENS_FRAMEZAXIS, Probe::kAxis},
    {mjSENS_FRAMELINVEL, Probe::kLinearVelocity},
    {mjSENS_FRAMEANGVEL, Probe::kAngularVelocity},
    {mjSENS_VELOCIMETER, Probe::kVelocimeter},
    {mjSENS_GYRO, Probe::kGyro},
    {mjSENS_ACCELEROMETER, Probe::kAccelerometer},
    {mjSENS_SUBTREECOM, Probe::kSubtreeCentre},
    {mjSENS_SUBTREELINVEL, Probe::kSubtreeVelocity},
    {mjSENS_FORCE, Probe::kForce},
    {mjSENS_TORQUE, Probe::kTorque},
    {mjSENS_TOUCH, Probe::kTouchInEllipsoid},
    {mjSENS_JOINTPOS, Probe::kJointPosition},
    {mjSENS_JOINTVEL, Probe::kJointVelocity},
    {mjSENS_JOINTACTFRC, Probe::kJointActuation},
    {mjSENS_TENDONPOS, Probe::kLength},
    {mjSENS_TENDONVEL, Probe::kSpeed},
    {mjSENS_ACTUATORPOS, Probe::kLength},
    {mjSENS_ACTUATORFRC, Probe::kActuatorForce},
}};

Frame FrameOf(const Builder& b, int type, int id) {
  if (type == mjOBJ_SITE) return b.SiteFrame(id);
  if (type == mjOBJ_BODY) return b.InertialFrame(id);
  if (type == mjOBJ_XBODY) return b.FrameOn(id, PlacementOf(b.d.xpos, b.d.xmat, id));
  if (type != mjOBJ_GEOM) return {};
  return b.FrameOn(b.m.geom_bodyid[id], PlacementOf(b.d.geom_xpos, b.d.geom_xmat, id));
}

void SetZone(const Builder& b, int sensor, Probe& probe) {
  const int site = b.m.sensor_objid[sensor];
  const int shape = b.m.site_type[site];
  if (shape != mjGEOM_SPHERE && shape != mjGEOM_ELLIPSOID && shape != mjGEOM_BOX) {
    b.Decline("a touch sensor whose site has this shape", mjOBJ_SENSOR, sensor);
  }
  probe.zone = ToPoint(VectorOf(b.m.site_size, site));
  if (shape == mjGEOM_SPHERE) probe.zone[1] = probe.zone[2] = probe.zone[0];
  if (shape == mjGEOM_BOX) probe.kind = Probe::kTouchInBox;
}

Probe SensorProbe(Builder& b, int sensor) {
  const mjModel& m = b.m;
  const int type = m.sensor_type[sensor];
  const int object = m.sensor_objtype[sensor];
  const int id = m.sensor_objid[sensor];
  const auto* known = std::find_if(kSensors.begin(), kSensors.end(),
                                   [&](const SensorKind& each) { return each.type == type; });
  if (known == kSensors.end() || object == mjOBJ_CAMERA || b.Disabled(mjDSBL_SENSOR)) {
    b.Decline("a cost on this kind of sensor", mjOBJ_SENSOR, sensor);
  }
  if (m.sensor_refid[sensor] >= 0) b.Decline("a cost on a relative sensor", mjOBJ_SENSOR, sensor);

  Probe probe{.kind = known->kind,
              .index = id,
              .frame = FrameOf(b, object, id),
              .size = m.sensor_dim[sensor]};
  if (object == mjOBJ_SITE) probe.index = m.site_bodyid[id];
  if (object == mjOBJ_JOINT)
    probe.index = type == mjSENS_JOINTPOS ? m.jnt_qposadr[id] : m.jnt_dofadr[id];
  if (object == mjOBJ_TENDON) probe.index = b.AddTendon(id, 1);
  if (type == mjSENS_ACTUATORPOS) probe.index = b.out.actuators[id].transmission;
  if (probe.kind == Probe::kAxis) probe.index = type - mjSENS_FRAMEXAXIS;
  if (type == mjSENS_TOUCH) SetZone(b, sensor, probe);
  if (m.sensor_needstage[sensor] == mjSTAGE_ACC && object == mjOBJ_SITE && probe.frame.link == 0) {
    b.Decline("a cost on a force or an acceleration of what cannot move", mjOBJ_SENSOR, sensor);
  }
  const bool plain = m.sensor_datatype[sensor] <= mjDATATYPE_POSITIVE;
  if (const double cutoff = m.sensor_cutoff[sensor]; cutoff > 0 && plain)
    probe.cutoff = {-cutoff, cutoff};
  return probe;
}

class Lister {
 public:
  /// Sensors that lag go to the first list, and the rest to the second.
  Lister(Builder& b, Probes& sensors, Probes& others, std::vector<Rules::Numbers>& places)
      : b_(b), sensors_(sensors), others_(others), places_(places) {}

  void Add(const Rules::Numbers& numbers) {
    const auto array = numbers.array;
    if (array == &mjData::qpos || array == &mjData::qvel || array == &mjData::act ||
        array == &mjData::ctrl) {
      return;
    }
    for (int index = numbers.first; index < numbers.first + numbers.count; ++index) {
      if (!listed_.insert(b_.d.*array + index).second) continue;
      array == &mjData::sensordata ? AddSensor(index) : AddRow(array, index);
    }
  }

 private:
  void AddSensor(int index) {
    const int* starts = b_.m.sensor_adr;
    const auto sensor =
        static_cast<int>(std::upper_bound(starts, starts + b_.m.nsensor, index) - starts) - 1;
    const bool fresh = b_.out.reviews_new_state && b_.m.sensor_needstage[sensor] != mjSTAGE_ACC;
    Append(SensorProbe(b_, sensor), &mjData::sensordata, starts[sensor],
           fresh ? others_ : sensors_);
  }

  void AddRow(mjtNum* mjData::* array, int index) {
    const auto* known = std::find_if(kArrays.begin(), kArrays.end(),
                                     [&](const ArrayKind& each) { return each.array == array; });
    if (known == kArrays.end())
      throw Unsupported("rules that read an array which it does not compute");
    const int id = index / known->width;
    Append({.kind = known->kind,
            .index = known->kind == Probe::kSpeed ? b_.out.actuators[id].transmission : id,
            .frame = FrameOf(b_, known->frame, id),
            .size = known->width},
           array, id * known->width, others_);
  }

  void Append(Probe probe, mjtNum* mjData::* array, int first, Probes& probes) {
    for (int k = 0; k < probe.size; ++k) listed_.insert(b_.d.*array + first + k);
    places_.push_back({array, first, probe.size});
    probe.first = b_.out.readings;
    b_.out.readings += probe.size;
    probes.list.push_back(probe);

    const Probe::Kind kind = probe.kind;
    const bool load = kind == Probe::kForce || kind == Probe::kTorque;
    probes.centres |= kind >= Probe::kSubtreeCentre && kind <= Probe::kCentredContactWrench;
    probes.contact_wrenches |= load || kind == Probe::kCentredContactWrench;
    probes.accelerations |= load || kind == Probe::kAccelerometer;
    probes.constraint_forces |= kind == Probe::kJointConstraint;
  }

  Builder& b_;
  Probes &sensors_, &others_;
  std::vector<Rules::Numbers>& places_;
  std::set<const mjtNum*> listed_;
};

}  // namespace

void AddProbes(Builder& b, const Rules::Readings& readings, Compiled& compiled) {
  Lister at_start(b, b.out.at_start, b.out.at_start, compiled.at_start);
  for (const Rules::Numbers& numbers : readings.read) at_start.Add(numbers);
  Lister at_end(b, b.out.last_sensors, b.out.last_pass, compiled.at_end);
  for (const Rules::Numbers& numbers : readings.review) at_end.Add(numbers);

  // MuJoCo counts their pull among the external forces.
  const Mechanism& out = b.out;
  const auto is_path = [](const Transmission& t) { return t.kind == Transmission::kPath; };
  if ((out.at_start.contact_wrenches || out.last_sensors.contact_wrenches ||
       out.last_pass.contact_wrenches) &&
      std::any_of(out.transmissions.begin(), out.transmissions.end(), is_path)) {
    throw Unsupported("a cost on the forces between bodies, in a model with spatial tendons");
  }
}

}  // namespace rollmark::simd
