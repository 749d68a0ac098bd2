// The hierarchy of the broad phase. It has three levels: two links, then one geom of the thicker
// link against the whole of the other, and then two geoms.
#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "rollmark/envs/simd/compile/builder.h"

namespace rollmark::simd {
namespace {

Bound BoundOf(const Geom& geom) {
  const auto turned = [&](const Vector3d& v) -> Vector3d {
    const Axes& axes = geom.frame.axes;
    return v[0] * ToVector(axes[0]) + v[1] * ToVector(axes[1]) + v[2] * ToVector(axes[2]);
  };
  Bound bound{.link = geom.frame.link, .centre = geom.frame.position, .radius = geom.size[0]};
  if (geom.shape == Geom::kPlane) {
    bound.half = geom.frame.axes[2];
    bound.radius = 0;
  } else if (geom.shape == Geom::kCapsule || geom.shape == Geom::kCylinder) {
    bound.half = ToPoint(geom.size[1] * ToVector(geom.frame.axes[2]));
  } else if (geom.shape != Geom::kSphere) {  // Along the longest side of its box.
    Vector3d across = ToVector(geom.box_half);
    Index longest = 0;
    across.maxCoeff(&longest);
    bound.centre = ToPoint(ToVector(bound.centre) + turned(ToVector(geom.box_centre)));
    bound.half = ToPoint(std::exchange(across[longest], 0) * ToVector(geom.frame.axes[longest]));
    bound.radius = across.norm();
  }
  return bound;
}

/// A capsule round others of one link, whose axis joins the two ends that reach farthest apart.
Bound Enclose(const std::vector<Bound>& bounds, const std::set<int>& members) {
  std::vector<std::pair<Vector3d, double>> balls;
  for (const int member : members) {
    const Bound& bound = bounds[member];
    for (const double end : {-1, 1}) {
      balls.emplace_back(ToVector(bound.centre) + end * ToVector(bound.half), bound.radius);
    }
  }
  Bound all{.link = bounds[*members.begin()].link};
  double widest = -1;
  for (const auto& [a, a_radius] : balls) {
    for (const auto& [b, b_radius] : balls) {
      const double width = (a - b).norm() + a_radius + b_radius;
      if (width <= widest) continue;
      widest = width;
      all.centre = ToPoint((a + b) / 2);
      all.half = ToPoint((a - b) / 2);
    }
  }
  const Vector3d half = ToVector(all.half);
  for (const auto& [centre, radius] : balls) {
    const Vector3d offset = centre - ToVector(all.centre);
    const double along =
        std::clamp(offset.dot(half) / std::max(mjMINVAL, half.dot(half)), -1.0, 1.0);
    all.radius = std::max(all.radius, (offset - along * half).norm() + radius);
  }
  return all;
}

class Hierarchy {
 public:
  explicit Hierarchy(Mechanism& out) : out_(out) {
    for (const Geom& geom : out.geoms) out.bounds.push_back(BoundOf(geom));
    std::map<int, std::set<int>> members;
    for (const Pair& pair : out.pairs) {
      for (const int geom : pair.geoms) members[out.geoms[geom].frame.link].insert(geom);
    }
    // What stands still may lie far apart, so each such geom is a group of its own.
    for (const auto& [link, geoms] : members) {
      const bool together = link > 0 && geoms.size() > 1;
      if (together) out.bounds.push_back(Enclose(out.bounds, geoms));
      for (const int geom : geoms) {
        groups_[geom] = together ? static_cast<int>(out.bounds.size()) - 1 : geom;
      }
    }
  }

  void Build() {
    // By the two groups, the thicker first, and then by that one's geom.
    std::map<std::pair<int, int>, std::map<int, std::vector<int>>> sorted;
    for (int index = 0; index < std::ssize(out_.pairs); ++index) {
      auto [a, b] = out_.pairs[index].geoms;
      if (Thickness(groups_[a]) < Thickness(groups_[b])) std::swap(a, b);
      sorted[{groups_[a], groups_[b]}][a].push_back(index);
    }
    for (const auto& [groups, by_geom] : sorted) {
      const size_t outer = by_geom.size() > 1 ? Open(groups.first, groups.second) : kNone;
      for (const auto& [geom, pairs] : by_geom) {
        const size_t inner = pairs.size() > 1 ? Open(geom, groups.second) : kNone;
        for (const int pair : pairs) {
          const size_t leaf = Open(out_.pairs[pair].geoms[0], out_.pairs[pair].geoms[1]);
          out_.screens[leaf].pair = pair;
          Close(leaf);
        }
        Close(inner);
      }
      Close(outer);
    }
  }

 private:
  static constexpr size_t kNone = SIZE_MAX;

  bool IsPlane(int bound) const {
    return bound < std::ssize(out_.geoms) && out_.geoms[bound].shape == Geom::kPlane;
  }
  std::pair<double, int> Thickness(int bound) const {
    return {IsPlane(bound) ? kInfinity : out_.bounds[bound].radius, bound};
  }

  size_t Open(int first, int second) {
    out_.screens.push_back({.bounds = {first, second}, .plane = IsPlane(first)});
    return out_.screens.size() - 1;
  }

  void Close(size_t node) {
    if (node == kNone) return;
    double margin = 0;
    for (size_t below = node; below < out_.screens.size(); ++below) {
      const int pair = out_.screens[below].pair;
      if (pair >= 0) margin = std::max(margin, out_.pairs[pair].margin);
    }
    Screen& screen = out_.screens[node];
    screen.reach =
        out_.bounds[screen.bounds[0]].radius + out_.bounds[screen.bounds[1]].radius + margin;
    screen.skip = static_cast<int>(out_.screens.size());
  }

  Mechanism& out_;
  std::map<int, int> groups_;  ///< The bound round each geom and its fellows.
};

}  // namespace

void AddScreens(Builder& b) { Hierarchy(b.out).Build(); }

}  // namespace rollmark::simd
