#include "rollmark/envs/internal/arena.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "rollmark/envs/internal/engine.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

constexpr mjtSize kGrowth = 4;
constexpr size_t kBodiesNamed = 3;

std::string BusiestBodies(const mjModel& m, const mjData& d) {
  std::vector<std::pair<int, int>> counts(m.nbody);
  for (int body = 0; body < m.nbody; ++body) counts[body].second = body;
  for (int i = 0; i < d.ncon; ++i) {
    for (const int geom : d.contact[i].geom) {
      if (geom >= 0) --counts[m.geom_bodyid[geom]].first;
    }
  }
  std::sort(counts.begin(), counts.end());
  counts.resize(std::min(counts.size(), kBodiesNamed));
  std::vector<std::string> bodies;
  for (const auto& [count, body] : counts) {
    if (count < 0) bodies.push_back(fmt::format("{} has {}", Called(m, mjOBJ_BODY, body), -count));
  }
  return bodies.empty() ? "" : fmt::format(". Of its {} contacts, {}", d.ncon, Join(bodies));
}

}  // namespace

bool RanOutOfArena(const mjData& data, Fault fault) {
  if (data.warning[mjWARN_CONTACTFULL].number + data.warning[mjWARN_CNSTRFULL].number > 0)
    return true;
  return fault != nullptr && (std::strstr(fault, "stack overflow") != nullptr ||
                              std::strstr(fault, "arena") != nullptr);
}

void GrowArena(mjModel& view, DataPtr& data) {
  if (view.narena >= kLargestArena) {
    throw InputError(
        "a step of the model needs more than the limit of {} MiB for contacts and constraints{}. "
        "Give "
        "them fewer collision geoms, or `exclude` pairs of bodies",
        view.narena >> 20, BusiestBodies(view, *data));
  }
  view.narena = std::min(kGrowth * std::max<mjtSize>(view.narena, 1024), kLargestArena);
  data = MakeData(view);
}

Scratchpad::Scratchpad(const mjModel& model, int keyframe)
    : view_(model), keyframe_(keyframe), data_(MakeData(model)) {}

void Scratchpad::Run(const std::function<void(mjData&)>& calls) {
  for (;; GrowArena(view_, data_)) {
    const Fault fault = Guarded([&]() -> Fault {
      if (fresh_) mj_resetDataKeyframe(&view_, data_.get(), keyframe_);
      calls(*data_);
      return nullptr;
    });
    const bool full = RanOutOfArena(*data_, fault);
    fresh_ = full || fault != nullptr;
    if (full) continue;
    if (fault != nullptr) throw std::runtime_error(fault);
    return;
  }
}

}  // namespace rollmark
