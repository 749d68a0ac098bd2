#include "rollmark/tasks/format/common_keys.h"

#include <algorithm>

#include "rollmark/framework/util/hash.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

Anchors ReadAnchors(const Node& node, bool rewards) {
  node.AllowKeys({"null_cost", "best_cost", "source", "hash"});
  Anchors anchors{.null_cost = node["null_cost"].Number(),
                  .best_cost = rewards ? node["best_cost"].Number() : node["best_cost"].Positive(),
                  .source = node.Has("source") ? node["source"].Text() : "",
                  .hash = node.Has("hash") ? node["hash"].Text() : ""};
  if (anchors.best_cost >= anchors.null_cost) node["best_cost"].Fail("must be below null_cost");
  return anchors;
}

void ReadLevels(const Node& node, std::vector<Axis>& axes) {
  std::vector<std::string> names;
  names.reserve(axes.size());
  for (const Axis& axis : axes) names.push_back(axis.name);
  node.AllowKeys(names);
  for (Axis& axis : axes) {
    if (!node.Has(axis.name)) continue;
    axis.levels.clear();
    for (const Node& level : node[axis.name].Items()) {
      axis.levels.push_back(level.Number(0, axis.kind == Axis::kModelError ? 0.99 : 1000));
    }
    if (axis.levels.empty() || axis.levels.size() > 100)
      node[axis.name].Fail("must have from 1 to 100 levels");
    std::sort(axis.levels.begin(), axis.levels.end());
  }
}

}  // namespace

std::vector<std::string> CommonKeysAnd(std::vector<std::string> others) {
  others.insert(others.begin(),
                {"$schema", "format", "name", "version", "description", "budget", "anchors"});
  return others;
}

void CheckFormat(const Node& root) {
  if (root["format"].Number() != 1) root["format"].Fail("must be 1; this release reads no other");
}

std::vector<Term> WeighGuideTerms(const Node& weights, std::vector<Term> terms) {
  std::vector<std::string> names;
  for (Term& term : terms) {
    names.push_back(term.name);
    if (weights.Has(term.name)) term.weight = weights[term.name].OneOrEach(term.size, 0);
  }
  weights.AllowKeys(names);
  if (weights.Keys().empty()) weights.Fail("must weigh at least one term");
  return terms;
}

void ReadCommonKeys(const Node& root, Task& task) {
  task.name = Composed(root["name"].Text());
  if (task.name.empty()) root["name"].Fail("must not be empty");
  if (root.Has("version")) task.version = static_cast<int>(root["version"].Whole(1, 1'000'000));
  if (root.Has("description")) task.description = root["description"].Text();
  if (root.Has("budget")) task.budget = root["budget"].Whole(1, kLargestBudget);
  if (root.Has("plan_budget"))
    task.world.problem.plan_budget = root["plan_budget"].Whole(1, kLargestBudget);
  if (root.Has("episodes")) task.episodes = static_cast<int>(root["episodes"].Whole(1, 100'000));
  if (root.Has("robustness")) ReadLevels(root["robustness"], task.axes);
  if (root.Has("anchors")) task.anchors = ReadAnchors(root["anchors"], task.problem().rewards);

  // task_hash covers what can move a result. The model has a hash of its own.
  std::vector<std::string> keys = root.Keys();
  std::sort(keys.begin(), keys.end());
  Hash hash;
  Hash problem;
  for (const std::string& key : keys) {
    const bool remark = key == "$schema" || key == "description" || key == "notes";
    if (remark || key == "model" || key == "packages" || !root.Has(key)) continue;
    const auto content = root[key].ContentHash();
    hash.Add(key).Add(content);
    if (key != "anchors" && key != "robustness" && key != "guide" && !key.ends_with("budget"))
      problem.Add(key).Add(content);
  }
  task.task_hash = hash.Hex();
  task.problem_hash = problem.Add(task.model_hash).Hex();
}

}  // namespace rollmark
