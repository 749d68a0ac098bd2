#include "rollmark/tasks/import/import.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/portable_math.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/diagnosis/overlaps.h"
#include "rollmark/tasks/diagnosis/stability.h"
#include "rollmark/tasks/format/assets.h"
#include "rollmark/tasks/format/model_file.h"
#include "rollmark/tasks/format/poses.h"
#include "rollmark/tasks/format/robot_file.h"
#include "rollmark/tasks/import/hold_task.h"
#include "rollmark/tasks/import/inertias.h"
#include "rollmark/tasks/import/motors.h"
#include "rollmark/tasks/import/posing.h"
#include "rollmark/tasks/import/rest.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

constexpr double kUsualPeriod = 0.02;
constexpr double kLargestRobot = 100;  // In metres.
/// By which a loop or a follower may give way at rest, in metres or radians.
constexpr double kSlackest = 2e-3;
// The half-widths of a start's noise. A joint that a robot stands on would drive its foot into the
// floor, and so may move that by a few millimetres only.
constexpr double kTurningNoise = 0.1;
constexpr double kSlidingNoise = 0.02;
constexpr double kFootNoise = 0.003;
constexpr double kRangeShare = 0.05;
/// So many starts are searched for overlaps, with this much of the noise.
constexpr int kSearchedStarts = 200;
constexpr double kSearchedReach = 1.5;

/// Ever stronger means to a stable simulation. The first that suffices is taken.
struct Remedy {
  int halvings;         ///< Of the time step.
  double acceleration;  ///< Armature keeps the actuators from giving a joint more than this.
};
constexpr std::array<Remedy, 10> kRemedies = {{{0, kInfinity},
                                               {1, kInfinity},
                                               {0, 3000},
                                               {0, 1000},
                                               {1, 1000},
                                               {1, 300},
                                               {1, 100},
                                               {2, 100},
                                               {2, 30},
                                               {3, 10}}};
/// What a remedy has to reach of what `check` allows, so that a small change to the task does not
/// spoil it.
constexpr double kStabilityShare = 0.6;

/// The base of a robot that is bolted down is none.
bool HasGround(const mjModel& m) {
  std::vector<bool> bears_joints(m.nbody);
  for (int joint = 0; joint < m.njnt; ++joint)
    bears_joints[m.body_rootid[m.jnt_bodyid[joint]]] = true;
  for (int geom = 0; geom < m.ngeom; ++geom) {
    const int body = m.geom_bodyid[geom];
    const bool scenery = m.geom_type[geom] == mjGEOM_PLANE || !bears_joints[m.body_rootid[body]];
    if (m.body_weldid[body] == 0 && scenery && Collides(m, geom)) return true;
  }
  return false;
}

/// Whether a free body has nothing to hold it up: no actuator that pushes on it, and nothing that
/// ties it.
bool WouldFall(const mjModel& m) {
  if (std::count(m.jnt_type, m.jnt_type + m.njnt, mjJNT_FREE) == 0 || m.opt.gravity[2] >= 0 ||
      (m.opt.disableflags & (mjDSBL_CONTACT | mjDSBL_CONSTRAINT | mjDSBL_GRAVITY)) != 0)
    return false;
  for (Index i = 0; i < m.nactuator; ++i) {
    const int type = m.actuator_trntype[i];
    const bool on_joint = type == mjTRN_JOINT || type == mjTRN_JOINTINPARENT;
    if (type == mjTRN_SITE || (on_joint && m.jnt_type[m.actuator_trnid[2 * i]] == mjJNT_FREE))
      return false;
  }
  return !HasGround(m);
}

/// `data` is up to date at the pose. A free body stays where it is, unless it is all there is.
Vector StartNoise(const mjModel& m, const mjData& data, const std::vector<bool>& adrift) {
  Vector levers = Vector::Zero(m.nv);
  Eigen::Matrix<double, 3, Eigen::Dynamic, Eigen::RowMajor> jacobian(3, m.nv);
  for (int i = 0; i < data.ncon; ++i) {
    for (const int geom : data.contact[i].geom) {
      const int body = geom < 0 ? 0 : m.body_weldid[m.geom_bodyid[geom]];
      if (body == 0) continue;
      const int dof = m.body_dofadr[body] + m.body_dofnum[body] - 1;
      const Index joint = m.dof_jntid[dof];
      const Eigen::Vector3d off_centre = Eigen::Vector3d::Map(data.geom_xpos + Index{3} * geom) -
                                         Eigen::Vector3d::Map(data.xanchor + 3 * joint);
      const bool wheel =
          m.jnt_type[joint] == mjJNT_HINGE && !m.jnt_limited[joint] &&
          off_centre.squaredNorm() -
                  Square(off_centre.dot(Eigen::Vector3d::Map(data.xaxis + 3 * joint))) <
              Square(0.1 * m.geom_rbound[geom]);
      mj_jac(&m, &data, jacobian.data(), nullptr, static_cast<const double*>(data.contact[i].pos),
             body);
      if (wheel) jacobian.col(dof).setZero();
      levers = levers.cwiseMax(jacobian.colwise().norm().transpose());
    }
  }
  Vector noise = Vector::Zero(m.nv);
  for (Index dof = 0; dof < m.nv; ++dof) {
    const Index joint = m.dof_jntid[dof];
    if (m.jnt_type[joint] == mjJNT_FREE || adrift[dof]) continue;
    noise[dof] = std::min(m.jnt_type[joint] == mjJNT_SLIDE ? kSlidingNoise : kTurningNoise,
                          kFootNoise / levers[dof]);
    if (m.jnt_limited[joint])
      noise[dof] =
          std::min(noise[dof], kRangeShare * (m.jnt_range[2 * joint + 1] - m.jnt_range[2 * joint]));
  }
  if (noise.isZero(0)) noise.setConstant(data.ncon > 0 ? kFootNoise : kSlidingNoise);
  return noise;
}

double Sag(const mjModel& m, int keyframe, const Vector& closed, const Vector& loaded) {
  Loops loops(m, keyframe);
  const Vector before = loops.Gaps(closed);
  const Vector after = loops.Gaps(loaded);
  return before.size() > 0 && before.size() == after.size() ? (after - before).cwiseAbs().maxCoeff()
                                                            : 0;
}

class Importer {
 public:
  explicit Importer(const Import& request)
      : path_(ModelPath(request.model, {})),
        task_{.edits = {.packages = request.packages, .floating = request.floating}},
        spec_(ParseModelFile(path_, request.packages, task_.notes)) {}

  /// The task's name, model and packages are for the caller to fill in.
  HoldTask Run() {
    RepairInertias();
    if (model_->nv == 0)
      throw InputError("{}: the model has no joints, so there is nothing to control",
                       path_.string());
    if (model_->stat.extent > kLargestRobot)
      Note(
          "The model is {:.3g} m across. If its lengths are millimetres, they have to be "
          "converted.",
          model_->stat.extent);
    task_.keyframe = model_->nkey > 0 ? 0 : -1;
    own_motors_ = model_->nu == 0;
    if (own_motors_) ChooseMotors(*model_, task_.edits, task_.notes);
    Recompile();
    AddFloor();
    FindRest();
    if (own_motors_) StrengthenMotors(*model_, rest_.drive, task_.edits, task_.notes);
    ExcludeOverlapsOfStarts();
    Stabilize();
    if (!rest_.found())
      Note(
          "No exact equilibrium was found; `rollmark check` says "
          "what moves.");
    return task_;
  }

  const mjModel& model() const { return *model_; }

 private:
  template <typename... Args>
  void Note(fmt::format_string<Args...> note, Args&&... args) {
    task_.notes.push_back(fmt::format(note, std::forward<Args>(args)...));
  }

  /// `trace` is the least mass and inertia of any body.
  void Recompile(double trace = 0) {
    const SpecPtr spec(mj_copySpec(spec_.get()));
    spec->compiler.boundmass = std::max(spec->compiler.boundmass, trace);
    spec->compiler.boundinertia = std::max(spec->compiler.boundinertia, trace);
    Notes notes;
    model_ = CompileEdited(*spec, path_, task_.edits, notes);
    for (const std::string& note : notes) {
      if (std::count(task_.notes.begin(), task_.notes.end(), note) == 0)
        task_.notes.push_back(note);
    }
  }

  void RepairInertias() {
    RepairStatedInertias(*spec_, task_.edits, task_.notes);
    Recompile(kTraceOfMass);
    const size_t notes = task_.notes.size();
    if (IsUrdf(path_)) WeighBareLinks(*spec_, *model_, task_.edits, task_.notes);
    RepairMasslessBodies(*model_, task_.edits, task_.notes);
    if (task_.notes.size() > notes) Recompile();
  }

  void AddFloor() {
    if (task_.edits.floating) Note("`floating` gives the base a free joint.");
    if (task_.edits.floating ? HasGround(*model_) : !WouldFall(*model_)) return;
    bool touches = false;
    for (int geom = 0; geom < model_->ngeom; ++geom) touches |= Collides(*model_, geom);
    if (!touches)
      throw InputError(
          "{}: the robot floats, but has no collision geometry with which to stand on a floor",
          path_.string());
    task_.edits.floor = true;
    Note("The robot floats and the model has no ground, so `floor` adds one.");
    Recompile();
  }

  /// Returns whether there were any that were not excluded yet. Only the first pose counts for what
  /// is no part of the robot, so that a hand does not come to pass through a table.
  bool Exclude(const std::vector<Vector>& poses) {
    const mjModel& m = *model_;
    Scratchpad pad(m, task_.keyframe);
    std::set<std::pair<int, int>> pairs;
    for (const Vector& pose : poses) {
      for (const Overlap& overlap : FindOverlaps(pad, pose)) {
        const auto [first, second] =
            std::minmax(m.geom_bodyid[overlap.first], m.geom_bodyid[overlap.second]);
        if (&pose == poses.data() || m.body_rootid[first] == m.body_rootid[second])
          pairs.emplace(first, second);
      }
    }
    for (const auto& [first, second] : pairs)
      task_.edits.exclude.emplace_back(EditName(m, mjOBJ_BODY, first),
                                       EditName(m, mjOBJ_BODY, second));
    return !pairs.empty();
  }

  Rest RestFrom(const Vector& qpos) {
    if (Exclude({qpos})) Recompile();
    Rest rest = Settled(qpos);
    if (task_.edits.tight_equalities || !Loops::AnyIn(*model_)) return rest;
    const double sag = Sag(*model_, task_.keyframe, qpos, rest.qpos);
    if (sag <= kSlackest) return rest;
    task_.edits.tight_equalities = true;
    Note(
        "The model's loops or followers give way by {:.2g} under their load, so `tight_equalities` "
        "stiffens them.",
        sag);
    Recompile();
    return Settled(qpos);
  }

  Rest Settled(Vector qpos) const {
    Statics statics(*model_, task_.keyframe, !own_motors_);
    if (Rest held = statics.Hold(qpos); held.found() && !task_.edits.floor) return held;
    if (std::optional<Standing> standing = Standing::In(*model_, task_.keyframe))
      standing->SetDown(qpos);
    LiftClear(*model_, task_.keyframe, qpos);
    return statics.Settle(qpos);
  }

  void FindRest() {
    const Vector given =
        Vector::Map(task_.keyframe < 0 ? model_->qpos0 : model_->key_qpos, model_->nq);
    Vector qpos = given;
    const bool bent = MoveInside(*model_, task_.keyframe, qpos, task_.notes) && task_.keyframe < 0;
    const auto stands = [&](const Rest& rest) {
      return rest.found() &&
             Statics(*model_, task_.keyframe, true).Toppling(qpos, rest.qpos) <= kMostToppling;
    };
    std::optional<Standing> standing = Standing::In(*model_, task_.keyframe);
    Vector stance = qpos;
    const bool has_legs = standing && standing->TakeStance(stance);
    standing.reset();  // It looks at a model that is about to be replaced.
    rest_ = RestFrom(has_legs && bent ? stance : qpos);
    if (has_legs && !stands(rest_)) {
      if (Rest other = RestFrom(bent ? qpos : stance); stands(other)) rest_ = std::move(other);
    }
    if (rest_.qpos != qpos)
      Note("`qpos` is where the model comes to rest from that pose, with its joints held.");
  }

  void ExcludeOverlapsOfStarts() {
    const mjModel& m = *model_;
    Statics statics(m, task_.keyframe, !own_motors_);
    const std::vector<bool> adrift = statics.Adrift(rest_);
    task_.noise = StartNoise(m, statics.At(rest_), adrift);
    const StateSpace space(VisibleLayout(m));
    Vector reach = Vector::Zero(space.tangent_size());
    reach.head(m.nv) = kSearchedReach * task_.noise;
    Scatter scatter(m, task_.keyframe, space, reach);
    Random random;
    std::vector<Vector> poses = {rest_.qpos};
    for (int i = 0; i < kSearchedStarts; ++i) {
      Vector x = Vector::Zero(space.size());
      x.head(m.nq) = rest_.qpos;
      scatter.Draw(random, x);
      poses.emplace_back(x.head(m.nq));
    }
    Exclude(poses);
    if (task_.edits.exclude.empty()) return;
    Note(
        "`exclude` lists the pairs of bodies that overlap in the pose or at a start, and now pass "
        "through each other: {}.",
        task_.edits.exclude.size());
  }

  /// Compiles the edits so far, fits the rest and its controls to them, and tries the task.
  double Instability() {
    Recompile();
    const mjModel& m = *model_;
    Statics statics(m, task_.keyframe, /*bounded=*/true);
    if (Rest polished = statics.Polish(rest_); polished.found() || rest_.found())
      rest_ = std::move(polished);
    const mjData& data = statics.At(rest_);
    task_.qpos = rest_.qpos;
    task_.act = Vector::Map(data.act, m.na);
    task_.goal_control = Vector::Map(data.ctrl, m.nu);
    // To do nothing is to leave the servos at the pose, and all else as the model has it.
    task_.start_control = Vector::Zero(m.nu);
    if (task_.keyframe >= 0) task_.start_control = Vector::Map(m.key_ctrl, m.nu);
    for (int i = 0; i < m.nactuator; ++i) {
      if (ServoSlope(m, i) != 0)
        task_.start_control[m.actuator_ctrladr[i]] = data.ctrl[m.actuator_ctrladr[i]];
    }
    HoldTask trial = task_;
    trial.name = "trial";
    const Stability found = ProbeStability(
        ReadRobotTask(Node::Parse(trial.Text(m), path_), ModelPtr(mj_copyModel(nullptr, &m))));
    // Armature is no cure for a joint that nothing drives.
    const bool too_light =
        found.overrun && statics.Authority(rest_)[m.jnt_dofadr[*found.overrun]] > 0;
    return too_light ? kInfinity : found.error;
  }

  /// The inertia that each joint meets when all others are loose.
  Vector LooseInertias(Statics& statics) const {
    const mjModel& m = *model_;
    Scratchpad pad(m);
    Matrix inverse = Matrix::Identity(m.nv, m.nv);
    const Matrix units = inverse;
    pad.Run([&](mjData& d) {
      mj_setState(&m, &d, statics.At(rest_).qpos, mjSTATE_QPOS);
      mj_fwdPosition(&m, &d);
      mj_solveM(&m, &d, inverse.data(), units.data(), static_cast<int>(m.nv));
    });
    return inverse.diagonal().cwiseInverse();
  }

  void Stabilize() {
    const double timestep = model_->opt.timestep;
    task_.period = timestep * std::max(1.0, std::rint(kUsualPeriod / timestep));
    if (Instability() <= kLargestStepError) return;

    const std::shared_ptr<const mjModel> plain = std::move(model_);
    const mjModel& m = *plain;
    model_.reset(mj_copyModel(nullptr, &m));
    Statics statics(m, task_.keyframe, /*bounded=*/true);
    const Vector authority = statics.Authority(rest_);
    const Vector inertias = LooseInertias(statics);
    ModelEdits& edits = task_.edits;
    if (m.opt.integrator == mjINT_EULER || m.opt.integrator == mjINT_RK4)
      edits.integrator = mjINT_IMPLICITFAST;
    bool stable = false;
    for (const auto [halvings, acceleration] : kRemedies) {
      edits.timestep = halvings > 0 ? std::ldexp(timestep, -halvings) : 0;
      for (Index dof = 0; dof < m.nv; ++dof) {
        const double lack = authority[dof] / acceleration - inertias[dof];
        if (lack <= 0 || m.jnt_type[m.dof_jntid[dof]] == mjJNT_FREE) continue;
        double& armature = edits.armature[EditName(m, mjOBJ_JOINT, m.dof_jntid[dof])];
        armature = std::max(armature, Rounded(m.dof_armature[dof] + lack, 2));
      }
      stable = Instability() <= kStabilityShare * kLargestStepError;
      if (stable) break;
    }
    if (edits.integrator)
      Note("The simulation is unstable as the model has it, so `integrator` is implicitfast.");
    if (edits.timestep > 0)
      Note("`timestep` is {:g} s, since the model's {:g} s is too long for it.", edits.timestep,
           timestep);
    if (!edits.armature.empty()) {
      Note(
          "`armature` adds the inertia of a geared motor to the joints that are too light for "
          "their actuators: {}. The true values are better.",
          edits.armature.size());
    }
    if (!stable) Note("The simulation is still unstable; `rollmark check` names the joint.");
  }

  fs::path path_;
  HoldTask task_;
  SpecPtr spec_;
  ModelPtr model_;
  bool own_motors_ = false;
  Rest rest_;
};

}  // namespace

Imported ImportModel(const Import& request) {
  const fs::path file = request.folder / "task.json";
  std::error_code ignored;
  if (fs::exists(file, ignored))
    throw InputError("{} is there already; move it, or choose another folder", file.string());
  for (const auto& [name, folder] : request.packages) {
    if (!fs::is_directory(folder, ignored))
      throw InputError("the package '{}' is not at {}: there is no such folder", name,
                       folder.string());
  }
  Importer importer(request);
  HoldTask task = importer.Run();

  RequireWritableFolder(request.folder);
  task.name = fs::canonical(request.folder).filename();
  if (task.name.empty()) task.name = "hold";
  task.model = IsOutsideModel(request.model) ? request.model
                                             : fs::relative(request.model, request.folder).string();
  for (auto& package : task.edits.packages)
    package.second = fs::relative(package.second, request.folder);
  WriteAtomically(file, task.Text(importer.model()));
  return {.file = file, .notes = task.notes};
}

}  // namespace rollmark
