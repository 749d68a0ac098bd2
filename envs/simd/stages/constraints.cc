// Lists the constraints that act in at least one episode, each with its Jacobian J, its reference
// acceleration aref = -b J qvel - k d(r) r, and its weight D = d / ((1 - d) Â), where r is how far
// it is violated ("Solver parameters" in MuJoCo's manual). In the other episodes, D is zero.
#include <algorithm>
#include <utility>

#include "rollmark/envs/simd/stages/stages.h"

namespace rollmark::simd::ROLLMARK_STAGES {
namespace {

constexpr Range kPushesUp{.high = 0};
constexpr Range kPushesDown{.low = 0};
/// Â is zero for a body that can only spin about its centre. Rounding then decides what its
/// contacts do, so they are left to MuJoCo.
constexpr double kLeastInverseWeight = 1e-10;

/// d(r): two power curves that rise from d0 to d1 over `width`.
Real Impedance(const Softness& s, Real violation) {
  if (s.d0 == s.d1) return All(s.d0);
  const Real x = Min(Abs(violation) * (1 / s.width), All(1));
  const Mask early = x <= s.midpoint;
  const Real curve =
      Pow(Select(early, x * (1 / s.midpoint), (1 - x) * (1 / (1 - s.midpoint))), s.power);
  const Real y = Select(early, s.midpoint * curve, Fma(s.midpoint - 1, curve, All(1)));
  return Fma(s.d1 - s.d0, y, All(s.d0));
}

struct Response {
  Real D, aref;
};

class Lister {
 public:
  Lister(const Mechanism& m, Data& d) : m_(m), d_(d) {}

  void AddJointRows() {
    for (const DryFriction& friction : m_.joint_frictions) {
      AddFriction(friction, d_.qvel[friction.subject], friction.subject);
    }
    for (const Limit& limit : m_.joint_limits) {
      AddLimit(limit, d_.qpos[limit.qpos], d_.qvel[limit.subject], limit.subject);
    }
  }

  void AddTransmissionRows() {
    for (const Equality& equality : m_.equalities) AddEquality(equality);
    for (const DryFriction& friction : m_.tendon_frictions) {
      AddFriction(friction, d_.speeds[friction.subject], -1);
      d_.rows.back().jacobian = MomentsOf(friction.subject);
    }
    for (const Limit& limit : m_.transmission_limits) {
      const size_t before = d_.rows.size();
      AddLimit(limit, d_.lengths[limit.subject], d_.speeds[limit.subject], -1);
      for (Row& row : std::span(d_.rows).subspan(before)) row.jacobian = MomentsOf(limit.subject);
    }
  }

  /// J is the motion of the second geom against the first, at the contact and in its frame.
  template <int kRows>
  void AddContact(const Contact& contact, Block& block) {
    const Pair& pair = *contact.pair;
    const int first = m_.geoms[pair.geoms[0]].frame.link;
    const int second = m_.geoms[pair.geoms[1]].frame.link;
    const int last = std::max(m_.links[first].last_dof, m_.links[second].last_dof);
    block.jacobian = Begin(d_.tree.length(last), kRows);
    block.dimension = kRows;
    block.mu = pair.mu * d_.friction;
    block.slipping_share = 1 / (1 + block.mu * block.mu);
    std::array<Real, kRows> scales;
    for (int k = 1; k < kRows; ++k) scales[k] = FrictionScale(m_, d_, pair, k - 1);

    const std::array<Vec3, 2> points = {FromOrigin(m_, d_, first, contact.point),
                                        FromOrigin(m_, d_, second, contact.point)};
    std::array<Real, kRows> speed{};
    for (const int dof : std::span(d_.tree.columns(last), d_.tree.length(last))) {
      const bool moves_second = m_.Moves(dof, second);
      if (moves_second == m_.Moves(dof, first)) continue;
      const Spatial& axis = d_.axes[dof];
      const Vec3 slide = InFrame(contact.frame, MotionAt(axis, points[moves_second ? 1 : 0]));
      const Vec3 roll = InFrame(contact.frame, axis.angular);
      const std::array<Real, 6> motion = {slide.x, slide.y, slide.z, roll.x, roll.y, roll.z};
      Real* J = AddColumn(dof, kRows, block.jacobian);
      for (int k = 0; k < kRows; ++k) {
        const Real entry = k == 0 ? motion[k] : scales[k] * motion[k];
        J[k] = moves_second ? entry : -entry;
        speed[k] = Fma(J[k], d_.qvel[dof], speed[k]);
      }
    }
    const auto [D, aref] =
        Respond(pair.softness, contact.acts, contact.distance - pair.margin, speed[0]);
    block.D = D;
    if (m_.varies && !m_.elliptic && kRows > 1) {  // A pyramid's Â goes with μ² (1 + μ²).
      const Real squared = d_.friction * d_.friction;
      const double nominal = pair.sliding * pair.sliding;
      block.D *= (1 + nominal) / (squared * (1 + squared * nominal));
    }
    block.aref[0] = aref;
    for (int k = 1; k < kRows; ++k) block.aref[k] = -pair.softness.b * speed[k];
  }

 private:
  Response Respond(const Softness& s, Mask acts, Real violation, Real speed) const {
    if (s.inverse_weight < kLeastInverseWeight) d_.GiveUp(acts);
    const Real d = Impedance(s, violation);
    return {.D = Only(acts & d_.live, d / ((1 - d) * s.inverse_weight)),
            .aref = Fma(-s.b, speed, -s.k * d * violation)};
  }

  /// Makes room for a Jacobian, as yet without columns.
  Jacobian Begin(int most_columns, int rows) {
    const auto make_room = [](auto& all, int size) {
      if (std::ssize(all) < size) all.resize(2 * static_cast<size_t>(size));
    };
    make_room(d_.columns, columns_ + most_columns);
    make_room(d_.jacobians, entries_ + most_columns * rows);
    return {.first_column = columns_, .first_entry = entries_};
  }

  /// Dofs come in rising order. Returns where the column's entries go.
  Real* AddColumn(int dof, int rows, Jacobian& J) {
    ++J.columns;
    d_.columns[columns_++] = {dof, d_.tree.start(dof), d_.tree.depth(dof)};
    return &d_.jacobians[std::exchange(entries_, entries_ + rows)];
  }

  Jacobian MomentsOf(int transmission) {
    const Transmission& t = m_.transmissions[transmission];
    Jacobian J = Begin(static_cast<int>(t.dofs.size()), 1);
    for (size_t i = 0; i < t.dofs.size(); ++i)
      *AddColumn(t.dofs[i], 1, J) = d_.moments[t.first + i];
    return J;
  }

  Real Moment(int transmission, int dof) const {
    const Transmission& t = m_.transmissions[transmission];
    const auto found = std::find(t.dofs.begin(), t.dofs.end(), dof);
    return found == t.dofs.end() ? Real{} : d_.moments[t.first + (found - t.dofs.begin())];
  }

  void AddRow(int dof, const Range& clamp, const Response& response) {
    d_.rows.push_back({.dof = dof, .clamp = clamp, .D = response.D, .aref = response.aref});
  }

  void AddFriction(const DryFriction& friction, Real speed, int dof) {
    AddRow(dof, {-friction.loss, friction.loss},
           Respond(friction.softness, d_.live, Real{}, speed));
  }

  /// At the upper end, MuJoCo turns the sign of J. Turning those of r and the force does the same.
  void AddLimit(const Limit& limit, Real value, Real speed, int dof) {
    const Real below = (value - limit.range.low) - limit.margin;
    const Real above = (limit.range.high - value) - limit.margin;
    if (!Any(d_.live & (Min(below, above) < 0))) return;
    if (const Mask acts = d_.live & (below < 0); Any(acts)) {
      AddRow(dof, kPushesUp, Respond(limit.softness, acts, below, speed));
    }
    if (const Mask acts = d_.live & (above < 0); Any(acts)) {
      AddRow(dof, kPushesDown, Respond(limit.softness, acts, -above, speed));
    }
  }

  void AddEquality(const Equality& equality) {
    const bool alone = equality.second < 0;
    const int second = alone ? equality.first : equality.second;
    const Real x = alone ? Real{} : d_.lengths[second] - equality.second_rest;
    Real value{};
    Real slope{};
    for (int n = 4; n >= 0; --n) {  // Horner's rule.
      if (!alone) slope = Fma(slope, x, value);
      value = Fma(value, x, All(equality.polynomial[n]));
    }
    const Real violation = d_.lengths[equality.first] - equality.first_rest - value;
    const Real speed = Fma(-slope, d_.speeds[second], d_.speeds[equality.first]);
    AddRow(-1, {}, Respond(equality.softness, d_.live, violation, speed));
    Jacobian& J = d_.rows.back().jacobian = Begin(static_cast<int>(equality.dofs.size()), 1);
    for (const int dof : equality.dofs) {
      *AddColumn(dof, 1, J) = Fma(-slope, Moment(second, dof), Moment(equality.first, dof));
    }
  }

  const Mechanism& m_;
  Data& d_;
  int columns_ = 0;  ///< So many are in use.
  int entries_ = 0;
};

}  // namespace

void MakeConstraints(const Mechanism& m, Data& d) {
  d.rows.clear();
  Lister lister(m, d);
  lister.AddJointRows();
  lister.AddTransmissionRows();
  if (d.blocks.size() < d.contacts.size()) d.blocks.resize(d.contacts.size());
  for (size_t i = 0; i < d.contacts.size(); ++i) {
    const int dimension = d.contacts[i].pair->dimension;
    auto add = &Lister::AddContact<6>;
    if (dimension == 1) add = &Lister::AddContact<1>;
    if (dimension == 3) add = &Lister::AddContact<3>;
    if (dimension == 4) add = &Lister::AddContact<4>;
    (lister.*add)(d.contacts[i], d.blocks[i]);
  }
}

}  // namespace rollmark::simd::ROLLMARK_STAGES
