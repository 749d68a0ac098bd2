#include "rollmark/benchmarks/ratios.h"

#include <algorithm>
#include <chrono>
#include <map>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {

double Seconds(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

void ReportRatio(benchmark::State& state, const std::function<double()>& round) {
  std::vector<double> ratios;
  while (state.KeepRunning()) ratios.push_back(round());
  const auto is_sound = [](double ratio) { return ratio > 0 && ratio < kInfinity; };
  Require(std::all_of(ratios.begin(), ratios.end(), is_sound), "one side did no work");
  std::sort(ratios.begin(), ratios.end());
  state.counters["ratio"] = ratios[ratios.size() / 2];
  state.counters["q1"] = ratios[ratios.size() / 4];
  state.counters["q3"] = ratios[3 * ratios.size() / 4];
}

Task BenchmarkTask(const std::string& name) {
  if (name.ends_with(".json")) return Catalog().Load(ROLLMARK_BENCHMARKS_DIR "/" + name);
  // A later version may have other physics, and the figures have to stay comparable.
  const std::map<std::string, std::string> pinned = {
      {"g1-balance", "@2"}, {"go1-stand", "@2"}, {"panda-reach", "@1"}};
  return Catalog().Load(pinned.contains(name) ? name + pinned.at(name) : name);
}

void Register(const std::string& name, int threads, int rounds,
              const std::function<void(benchmark::State&)>& run) {
  const auto limited = [=](benchmark::State& state) { WithThreads(threads, [&] { run(state); }); };
  benchmark::RegisterBenchmark(fmt::format("{}/threads:{}", name, threads).c_str(), limited)
      ->Iterations(rounds)
      ->Unit(benchmark::kMillisecond);
}

}  // namespace rollmark
