#include "rollmark/framework/plugin/internal/handouts.h"

#include <utility>

namespace rollmark {
namespace {

static_assert(static_cast<int>(Ending::kTruncated) == ROLLMARK_TRUNCATED &&
              static_cast<int>(Ending::kTerminated) == ROLLMARK_TERMINATED &&
              static_cast<int>(Ending::kDiverged) == ROLLMARK_DIVERGED);

template <typename Dense>
RollmarkArray View(const Dense& dense) {
  return {dense.data(), dense.rows(), dense.cols()};
}

template <typename Value>
Value& Keep(RollmarkContext& context, Value value) {
  const auto kept = std::make_shared<Value>(std::move(value));
  context.handed_out = kept;
  return *kept;
}

using rollmark::Plain;

RollmarkStage Plain(const Stage& s) {
  const QuadraticCost& c = s.cost;
  const LinearConstraints& g = s.constraints;
  return {.diverged = s.diverged ? 1 : 0,
          .value = c.value,
          .next = View(s.next),
          .A = View(s.A),
          .B = View(s.B),
          .q = View(c.q),
          .r = View(c.r),
          .Q = View(c.Q),
          .P = View(c.P),
          .R = View(c.R),
          .constraints = View(g.value),
          .low = View(g.low),
          .high = View(g.high),
          .weight = View(g.weight),
          .C = View(g.C),
          .D = View(g.D)};
}

template <typename List, typename Item>
const List* KeepList(RollmarkContext& context, std::vector<Item> items) {
  using PlainItem = decltype(Plain(items.front()));
  struct Kept {
    std::vector<Item> items;
    std::vector<PlainItem> plain;
    std::vector<const PlainItem*> pointers;
    List list;
  };
  Kept& kept = Keep(context, Kept{.items = std::move(items)});
  kept.plain.reserve(kept.items.size());
  for (const Item& item : kept.items)
    kept.pointers.push_back(&kept.plain.emplace_back(Plain(item)));
  kept.list = {.count = std::ssize(kept.pointers), .items = kept.pointers.data()};
  return &kept.list;
}

}  // namespace

RollmarkEpisode Plain(const Episode& episode) {
  return {.first_step = episode.first_step,
          .steps = episode.steps,
          .ending = static_cast<int32_t>(episode.ending),
          .cost = episode.cost,
          .final_cost = episode.final_cost,
          .reason = episode.reason.c_str(),
          .states = View(episode.states),
          .observations = View(episode.observations),
          .controls = View(episode.controls),
          .notes = View(episode.notes),
          .costs = {episode.costs.data(), 1, episode.costs.size()}};
}

StepResults::StepResults(Index state_size, Index count)
    : states(state_size, count),
      costs(count),
      charges(Vector::Zero(count)),
      violations(Vector::Zero(count)),
      endings(count) {}

RollmarkArray HandOut(RollmarkContext& context, Vector numbers) {
  return View(Keep(context, std::move(numbers)));
}

const char* HandOut(RollmarkContext& context, std::string text) {
  return Keep(context, std::move(text)).c_str();
}

const RollmarkSteps* HandOut(RollmarkContext& context, StepResults steps) {
  auto& [kept, plain] = Keep(context, std::pair(std::move(steps), RollmarkSteps()));
  plain = {.states = View(kept.states),
           .observations = View(kept.observations),
           .costs = kept.costs.data(),
           .charges = kept.charges.data(),
           .violations = kept.violations.data(),
           .endings = kept.endings.data()};
  return &plain;
}

const RollmarkEpisodes* HandOut(RollmarkContext& context, std::vector<Episode> episodes) {
  return KeepList<RollmarkEpisodes>(context, std::move(episodes));
}

const RollmarkStages* HandOut(RollmarkContext& context, std::vector<Stage> stages) {
  return KeepList<RollmarkStages>(context, std::move(stages));
}

const RollmarkTable* HandOut(RollmarkContext& context, const FiniteMdp& mdp) {
  return &Keep(context, RollmarkTable{.start = mdp.start.data(),
                                      .reward = mdp.reward.data(),
                                      .row_start = mdp.row_start.data(),
                                      .next = mdp.next.data(),
                                      .probability = mdp.probability.data()});
}

}  // namespace rollmark
