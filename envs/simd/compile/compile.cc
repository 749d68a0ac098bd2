#include "rollmark/envs/simd/compile/compile.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "rollmark/envs/internal/engine.h"
#include "rollmark/envs/simd/compile/builder.h"

namespace rollmark::simd {
namespace {

// Our solver always converges, so it agrees with MuJoCo's only where that is allowed to. These are
// what MuJoCo's needs for a stack of eight balls. PGS never gets there under elliptic cones.
struct Effort {
  int iterations, line_search;
};
constexpr Effort kNewtonOnPyramids{8, 10};
constexpr Effort kNewtonOnCones{50, 20};
constexpr Effort kConjugateGradient{100, 20};
constexpr Effort kGaussSeidel{50, 0};
constexpr double kLoosestTolerance = 1e-6;
/// Ours follows the model's between these two. Below the first, rounding would keep it going.
constexpr Range kTolerances{1e-14, 1e-8};

/// More of it in the warm start than this takes more iterations again, on HalfCheetah.
constexpr double kMostDampingPerStep = 0.6;

bool HasConstraints(const Mechanism& m) {
  return !(m.pairs.empty() && m.equalities.empty() && m.joint_limits.empty() &&
           m.transmission_limits.empty() && m.joint_frictions.empty() &&
           m.tendon_frictions.empty());
}

void RequireConvergence(const mjOption& options, bool cones) {
  Effort needed = cones ? kNewtonOnCones : kNewtonOnPyramids;
  if (options.solver == mjSOL_CG) needed = kConjugateGradient;
  if (options.solver == mjSOL_PGS) needed = kGaussSeidel;
  if (options.solver == mjSOL_PGS && cones) throw Unsupported("the solver PGS with elliptic cones");
  if (options.iterations < needed.iterations) {
    throw Unsupported(
        fmt::format("a solver that is cut short (iterations=\"{}\")", options.iterations));
  }
  if (options.ls_iterations < needed.line_search) {
    throw Unsupported(
        fmt::format("a solver that is cut short (ls_iterations=\"{}\")", options.ls_iterations));
  }
  if (options.tolerance > kLoosestTolerance) {
    throw Unsupported(
        fmt::format("a solver that is cut short (tolerance=\"{}\")", options.tolerance));
  }
}

void ChooseIntegrator(Builder& b) {
  Mechanism& out = b.out;
  const int integrator = b.m.opt.integrator;
  if (integrator == mjINT_RK4) {
    out.integrator = Mechanism::kRungeKutta;
  } else if (integrator == mjINT_EULER) {
    const auto is_damped = [](const Dof& dof) { return dof.damping > 0; };
    const bool damped = std::any_of(out.dofs.begin(), out.dofs.end(), is_damped);
    out.integrator = damped && !b.Disabled(mjDSBL_EULERDAMP) ? Mechanism::kImplicitDamping
                                                             : Mechanism::kExplicit;
  } else if (integrator == mjINT_IMPLICIT || integrator == mjINT_IMPLICITFAST) {
    out.integrator = Mechanism::kImplicit;
    // implicitfast does so only for a free body that carries no other joint.
    for (int i = 1; i < std::ssize(out.links); ++i) {
      Link& link = out.links[i];
      const bool free = b.m.jnt_type[b.m.dof_jntid[link.dof]] == mjJNT_FREE;
      link.gyroscopic = integrator == mjINT_IMPLICIT || (free && link.end == i + 1);
    }
    for (int dof = 0; dof < out.nv; ++dof) {
      out.dofs[dof].uncoupled =
          b.m.dof_simplenum[dof] > 0 && !out.links[out.dofs[dof].link].gyroscopic;
    }
  } else {
    throw Unsupported("the discrete integrator");
  }
}

DataPtr DataAtReferencePose(const Robot& robot) {
  const mjModel& m = *robot.model;
  DataPtr data = MakeData(m);
  const Fault fault = Guarded([&]() -> Fault {
    mj_resetDataKeyframe(&m, data.get(), robot.keyframe);  // For the mocap bodies.
    std::copy_n(m.qpos0, m.nq, data->qpos);
    mj_kinematics(&m, data.get());
    return nullptr;
  });
  if (fault != nullptr) throw std::runtime_error(fault);
  return data;
}

}  // namespace

void Builder::Decline(std::string_view feature, mjtObj type, int id) const {
  const char* name = mj_id2name(&m, type, id);
  throw Unsupported(name != nullptr ? fmt::format("{} ({} '{}')", feature, mju_type2Str(type), name)
                                    : fmt::format("{} ({} {})", feature, mju_type2Str(type), id));
}

Compiled Compile(const Robot& robot, const Rules& rules) {
  const mjModel& m = *robot.model;
  CheckAllowList(m);
  const std::optional<Rules::Readings> readings = rules.readings();
  if (!readings) throw Unsupported("rules in C++ that do not declare their readings");

  const DataPtr data = DataAtReferencePose(robot);
  Builder b{.m = m,
            .d = *data,
            .out = {.nq = static_cast<int>(m.nq),
                    .nv = static_cast<int>(m.nv),
                    .na = static_cast<int>(m.na),
                    .carried = robot.carried(),
                    .varies = robot.varies,
                    .timestep = m.opt.timestep,
                    .substeps = robot.substeps,
                    .reads_forces = rules.reads_forces(),
                    .reviews_new_state = rules.reviews_new_state()}};
  AddLinks(b);
  AddPassiveForces(b);
  AddActuators(b);
  AddConstraints(b);
  AddPairs(b);
  AddScreens(b);
  ChooseIntegrator(b);
  if (HasConstraints(b.out)) RequireConvergence(m.opt, b.out.elliptic && !b.out.pairs.empty());
  // MuJoCo scales a fall in cost by the inertia. A Newton step brings half of its decrement.
  b.out.tolerance = 2 * std::clamp(m.opt.tolerance, kTolerances.low, kTolerances.high) *
                    m.stat.meaninertia * static_cast<double>(m.nv);

  if (!b.out.pairs.empty()) {
    b.out.typical_damping =
        std::min(b.out.pairs.front().softness.b, kMostDampingPerStep / m.opt.timestep);
  }

  Compiled compiled;
  AddProbes(b, *readings, compiled);
  compiled.mechanism = std::move(b.out);
  return compiled;
}

}  // namespace rollmark::simd
