#include "rollmark/tasks/import/inertias.h"

#include <algorithm>
#include <cmath>

#include "rollmark/framework/portable_math.h"
#include "rollmark/framework/util/text.h"
#include "rollmark/tasks/format/model_file.h"

namespace rollmark {
namespace {

/// The engine takes a smaller moment for none.
constexpr double kNoMoment = 1e-14;
/// Of the largest moment: a rod about a hundred times as long as it is thick.
constexpr double kLeastMomentShare = 1e-3;
/// A body that moves and has no mass gets this share of what it carries, and at least a gram.
constexpr double kMassShare = 1e-3;
constexpr double kGram = 1e-3;
/// Exporters give a mere frame a mass below this.
constexpr double kTokenMass = 1e-6;

/// A ball of that mass, as dense as water.
Inertia BallOf(double mass) {
  const double moment =
      mass > 0 ? Rounded(0.4 * mass * Pow(mass / (1000 * 4 * kPi / 3), 2.0 / 3), 3) : 0;
  return {.mass = mass, .moments = {moment, moment, moment}};
}

/// Raises the smaller moments until they are positive, and together exceed the largest.
Inertia Possible(double mass, std::array<double, 3> moments) {
  if (mass <= 0 || moments[0] < kNoMoment) return BallOf(std::max(mass, 0.0));
  for (double& moment : moments) moment = std::max(moment, kLeastMomentShare * moments[0]);
  const double lack = std::max(0.0, (1 + kLeastMomentShare) * moments[0] - moments[1] - moments[2]);
  return {.mass = mass,
          .moments = {Rounded(moments[0], 5), Rounded(moments[1] + lack / 2, 5),
                      Rounded(moments[2] + lack / 2, 5)}};
}

}  // namespace

double Rounded(double value, int digits) {
  return ParseNumber(fmt::format("{:.{}g}", value, digits)).value_or(value);
}

void RepairStatedInertias(const mjSpec& spec, ModelEdits& edits, Notes& notes) {
  const std::vector<mjsElement*> bodies = ElementsOf(spec, mjOBJ_BODY);
  const std::vector<std::string> names = EditNames(spec, mjOBJ_BODY);
  std::vector<std::string> repaired;
  for (size_t id = 1; id < bodies.size(); ++id) {
    const mjsBody& body = *mjs_asBody(bodies[id]);
    if (!body.explicitinertial) continue;
    std::array<double, 4> turn{};
    const std::array<double, 3> moments = PrincipalMoments(body, turn);
    const double least = std::isnan(body.fullinertia[0]) ? 0 : kNoMoment;
    // A flat plate lies on the very edge, where rounding decides. The engine has the last word
    // there.
    const bool balanced = moments[1] + moments[2] >= (1 + 1e-9) * moments[0] ||
                          spec.compiler.balanceinertia ||
                          (least == 0 && moments[1] + moments[2] >= moments[0]);
    if (body.mass >= 0 && moments[2] >= least && balanced) continue;
    edits.inertias[names[id]] = Possible(body.mass, moments);
    repaired.push_back(names[id]);
  }
  if (repaired.empty()) return;
  notes.push_back(fmt::format(
      "`inertias` replaces those that are zero, impossible or on the edge of that, of: {}.",
      Join(repaired)));
}

void WeighBareLinks(const mjSpec& spec, const mjModel& traced, ModelEdits& edits, Notes& notes) {
  const mjModel& m = traced;
  const auto states = [&](int body) {
    const mjsBody* found = mjs_findBody(&spec, EditName(m, mjOBJ_BODY, body).c_str());
    return found == nullptr || found->explicitinertial;
  };
  std::vector<bool> stated(m.nbody);
  for (int body = 1; body < m.nbody; ++body) {
    if (states(body) && m.body_mass[body] >= kTokenMass) stated[m.body_weldid[body]] = true;
  }
  std::vector<std::string> weightless;
  std::vector<std::string> guessed;
  for (int body = 1; body < m.nbody; ++body) {
    if (states(body) || m.body_weldid[body] == 0 || m.body_mass[body] <= kTraceOfMass) continue;
    (stated[m.body_weldid[body]] ? weightless : guessed).push_back(EditName(m, mjOBJ_BODY, body));
  }
  for (const std::string& name : weightless) edits.inertias[name] = {};
  if (!weightless.empty())
    notes.push_back(fmt::format(
        "These state no inertia, so `inertias` gives them none, as in ROS: {}.", Join(weightless)));
  if (!guessed.empty())
    notes.push_back(fmt::format(
        "These move and state no inertia, so they weigh as if their shapes were full of water: {}.",
        Join(guessed)));
}

void RepairMasslessBodies(const mjModel& traced, ModelEdits& edits, Notes& notes) {
  const mjModel& m = traced;
  std::vector<bool> solid(m.nbody);
  for (Index body = 1; body < m.nbody; ++body) {
    const double least = Vector::Map(m.body_inertia + 3 * body, 3).minCoeff();
    if (std::min(m.body_mass[body], least) > kTraceOfMass) solid[m.body_weldid[body]] = true;
  }
  std::vector<std::string> repaired;
  for (int body = 1; body < m.nbody; ++body) {
    if (m.body_dofnum[body] == 0 || solid[body]) continue;
    const double own = m.body_mass[body];
    const double mass = own >= kTokenMass
                            ? own
                            : Rounded(std::max(kGram, kMassShare * m.body_subtreemass[body]), 2);
    repaired.push_back(EditName(m, mjOBJ_BODY, body));
    edits.inertias[repaired.back()] = BallOf(mass);
  }
  if (repaired.empty()) return;
  notes.push_back(fmt::format("`inertias` gives a little to these, which move and had none: {}.",
                              Join(repaired)));
}

}  // namespace rollmark
