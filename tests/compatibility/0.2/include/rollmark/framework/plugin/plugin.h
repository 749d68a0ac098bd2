// A plugin in C++: abi.h with exceptions in place of statuses, and results that own their numbers.
// It needs the standard library alone. abi.h says what each call means and costs.
#pragma once

#include <atomic>
#include <cmath>
#include <cstdint>
#include <exception>
#include <functional>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "rollmark/framework/plugin/abi.h"

namespace rollmark::plugin {

/// A request that might overspend. Let it escape from training, which it ends like a return.
struct BudgetExhausted : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Throw it before spending anything, if the agent cannot handle the task.
struct NotApplicable : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Numbers that belong to someone else, column by column.
struct View : RollmarkArray {
  View() : RollmarkArray{} {}
  View(const double* values, int64_t row_count, int64_t column_count = 1)
      : RollmarkArray{values, row_count, column_count} {}
  // NOLINTBEGIN(google-explicit-constructor,misc-explicit-constructor): a view binds to whatever it
  // can show.
  View(const RollmarkArray& array) : RollmarkArray(array) {}
  View(const std::vector<double>& vector) : View(vector.data(), std::ssize(vector)) {}
  // NOLINTEND(google-explicit-constructor,misc-explicit-constructor)

  int64_t size() const { return rows * columns; }
  double operator[](int64_t i) const { return data[i]; }
  double operator()(int64_t i, int64_t j) const { return data[i + j * rows]; }
};

/// The same, owned. Eigen::Map can show `values` as a matrix of Eigen's.
struct Matrix {
  int64_t rows = 0;
  int64_t columns = 0;
  std::vector<double> values;

  Matrix() = default;
  Matrix(int64_t row_count, int64_t column_count)
      : rows(row_count), columns(column_count), values(rows * columns) {}
  explicit Matrix(const RollmarkArray& array)
      : rows(array.rows), columns(array.columns), values(array.data, array.data + rows * columns) {}
  // NOLINTNEXTLINE(google-explicit-constructor,misc-explicit-constructor)
  operator View() const { return {values.data(), rows, columns}; }

  double& operator()(int64_t i, int64_t j) { return values[i + j * rows]; }
  double operator()(int64_t i, int64_t j) const { return values[i + j * rows]; }
  View column(int64_t j) const { return {values.data() + j * rows, rows}; }
};

struct Episode {
  explicit Episode(const RollmarkEpisode& e)
      : first_step(e.first_step),
        steps(e.steps),
        ending(e.ending),
        cost(e.cost),
        final_cost(e.final_cost),
        reason(e.reason),
        states(e.states),
        observations(e.observations),
        controls(e.controls),
        notes(e.notes),
        costs(e.costs) {}

  int first_step, steps, ending;
  double cost, final_cost;
  std::string reason;
  Matrix states, observations, controls, notes, costs;
};

struct Steps {
  explicit Steps(const RollmarkSteps& s)
      : states(s.states),
        observations(s.observations),
        costs(s.costs, s.costs + states.columns),
        charges(s.charges, s.charges + states.columns),
        violations(s.violations, s.violations + states.columns),
        endings(s.endings, s.endings + states.columns) {}

  Matrix states, observations;
  std::vector<double> costs, charges, violations;
  std::vector<int32_t> endings;
};

struct Stage {
  explicit Stage(const RollmarkStage& s)
      : diverged(s.diverged != 0),
        value(s.value),
        next(s.next),
        A(s.A),
        B(s.B),
        q(s.q),
        r(s.r),
        Q(s.Q),
        P(s.P),
        R(s.R),
        constraints(s.constraints),
        low(s.low),
        high(s.high),
        weight(s.weight),
        C(s.C),
        D(s.D) {}

  bool diverged;
  double value;
  Matrix next, A, B, q, r, Q, P, R, constraints, low, high, weight, C, D;
};

struct Batch {
  int count = 1;
  RollmarkAct act = nullptr;  ///< kPolicy<Function>; or null for open-loop controls.
  View parameters;
  std::vector<uint64_t> seeds;
  void* data = nullptr;
  int memory_size = 0;
  int note_size = 0;
  bool record = false;
  /// Optional, and not for lanes. Gets each episode as it ends, on any thread and in any order.
  /// None is then returned, and memory does not grow with `count`, except on release 0.1.
  std::function<void(int, Episode&)> take = nullptr;
};

/// What training and a policy both have. The System's calls need a track that allows them.
class Context {
 public:
  Context(const RollmarkHost* host, RollmarkContext* context) : host_(host), context_(context) {}

  /// Runs `work`, and turns what it throws into a status, since no exception may leave the plugin.
  template <typename Work>
  int Guard(const Work& work) const noexcept {
    try {
      work();
      return ROLLMARK_OK;
    } catch (const BudgetExhausted& refusal) {
      return host_->fail(context_, ROLLMARK_BUDGET_EXHAUSTED, refusal.what());
    } catch (const NotApplicable& refusal) {
      return host_->fail(context_, ROLLMARK_NOT_APPLICABLE, refusal.what());
    } catch (const std::exception& error) {
      return host_->fail(context_, ROLLMARK_FAILED, error.what());
    } catch (...) {
      return host_->fail(context_, ROLLMARK_FAILED, "it threw something that is no std::exception");
    }
  }

  const RollmarkProblem& problem() const { return *host_->problem(context_); }
  /// For exp, log and the like with the same bits everywhere.
  const RollmarkHost& host() const { return *host_; }
  int64_t budget() const { return host_->budget(context_); }
  int64_t remaining() const { return host_->remaining(context_); }
  double Uniform() const { return host_->uniform(context_); }
  double Normal() const { return host_->normal(context_); }

  void Difference(const double* state, const double* origin, double* tangent) const {
    host_->difference(context_, state, origin, tangent);
  }
  void Add(const double* origin, const double* tangent, double* state) const {
    host_->add(context_, origin, tangent, state);
  }

  void ParallelFor(int64_t count, const std::function<void(const Context&, int64_t)>& body) const {
    auto shared = std::pair(host_, &body);
    const auto call = [](void* data, RollmarkContext* context, int64_t i) {
      const auto& both = *static_cast<decltype(shared)*>(data);
      const Context own(both.first, context);
      return own.Guard([&] { (*both.second)(own, i); });
    };
    Check(host_->parallel_for(context_, count, call, &shared));
  }

  /// Step numbers come in a list, such as {3}: one for all, or one for each.
  std::vector<Episode> Simulate(const Batch& batch, View starts,
                                const std::vector<int>& first_steps, int steps) const {
    const RollmarkBatch plain = Plain(batch);
    const std::vector<double> first = Reals(first_steps);
    if (batch.take && ROLLMARK_HOST_HAS(host_, simulate_each))
      return Stream(batch, host_->simulate_each, &plain, starts, View(first), steps);
    return Deliver(
        batch, *Get<const RollmarkEpisodes*>(host_->simulate, &plain, starts, View(first), steps));
  }
  Steps StepEach(const std::vector<int>& at, View states, View controls) const {
    return Steps(*Get<const RollmarkSteps*>(host_->step_each, View(Reals(at)), states, controls));
  }
  Steps Rates(const std::vector<int>& at, View states, View controls) const {
    return Steps(*Get<const RollmarkSteps*>(host_->rates, View(Reals(at)), states, controls));
  }
  std::vector<Stage> Linearize(int first_step, View states, View controls,
                               bool centred = false) const {
    return Copy<Stage>(*Get<const RollmarkStages*>(host_->linearize, first_step, states, controls,
                                                   centred ? 1 : 0));
  }
  Stage LinearizeRate(int step, View state, View control) const {
    return Stage(*Get<const RollmarkStage*>(host_->linearize_rate, step, state, control));
  }
  Stage ExpandFinal(View state) const {
    return Stage(*Get<const RollmarkStage*>(host_->expand_final, state));
  }
  std::vector<double> FinalCosts(View states) const {
    return Matrix(Get<RollmarkArray>(host_->final_costs, states)).values;
  }
  double FailureCost() const { return Get<double>(host_->failure_cost); }
  /// Does nothing on release 0.1, whose tasks have no guides.
  void FollowGuide(bool follow = true) const {
    if (ROLLMARK_HOST_HAS(host_, follow_guide))
      Check(host_->follow_guide(context_, follow ? 1 : 0));
  }

  RollmarkTable Table() const { return *Get<const RollmarkTable*>(host_->table); }

 protected:
  RollmarkContext* context() const { return context_; }

  void Check(int status) const {
    if (status == ROLLMARK_BUDGET_EXHAUSTED) throw BudgetExhausted(host_->error(context_));
    if (status == ROLLMARK_NOT_APPLICABLE) throw NotApplicable(host_->error(context_));
    if (status != ROLLMARK_OK) throw std::runtime_error(host_->error(context_));
  }

  /// Calls a function whose last argument is where its result goes.
  template <typename Result, typename Function, typename... Args>
  Result Get(Function function, Args... args) const {
    Result result{};
    Check(function(context_, args..., &result));
    return result;
  }

  template <typename Item, typename List>
  static std::vector<Item> Copy(const List& list) {
    std::vector<Item> items;
    items.reserve(list.count);
    for (int64_t i = 0; i < list.count; ++i) items.emplace_back(*list.items[i]);
    return items;
  }

  /// Returns the episodes of a list, unless the batch takes them itself.
  static std::vector<Episode> Deliver(const Batch& batch, const RollmarkEpisodes& list) {
    std::vector<Episode> episodes = Copy<Episode>(list);
    if (!batch.take) return episodes;
    for (int i = 0; i < batch.count; ++i) batch.take(i, episodes[i]);
    return {};
  }

  /// Calls a function whose last arguments are a RollmarkTake and its data.
  template <typename Function, typename... Args>
  std::vector<Episode> Stream(const Batch& batch, Function function, Args... args) const {
    struct Taker {
      const Batch& batch;
      std::atomic<bool> failed;
      std::exception_ptr thrown;
    } taker{batch, false, nullptr};
    const RollmarkTake take = [](void* data, int32_t i, const RollmarkEpisode* plain) -> int {
      Taker& own = *static_cast<Taker*>(data);
      try {
        Episode episode(*plain);
        own.batch.take(i, episode);
        return ROLLMARK_OK;
      } catch (...) {
        if (!own.failed.exchange(true)) own.thrown = std::current_exception();
        return ROLLMARK_FAILED;
      }
    };
    const int status = function(context_, args..., take, &taker);
    if (taker.thrown) std::rethrow_exception(taker.thrown);
    Check(status);
    return {};
  }

  static RollmarkBatch Plain(const Batch& batch) {
    if (!batch.seeds.empty() && std::ssize(batch.seeds) != batch.count)
      throw std::invalid_argument("a batch has a seed per episode, or none");
    return {.size = sizeof(RollmarkBatch),
            .count = batch.count,
            .act = batch.act,
            .parameters = batch.parameters,
            .seeds = batch.seeds.empty() ? nullptr : batch.seeds.data(),
            .data = batch.data,
            .memory_size = batch.memory_size,
            .note_size = batch.note_size,
            .record = batch.record ? 1 : 0,
            .reserved = 0};
  }

 private:
  static std::vector<double> Reals(const std::vector<int>& steps) {
    return {steps.begin(), steps.end()};
  }

  const RollmarkHost* host_;
  RollmarkContext* context_;
};

/// One training run.
class Session : public Context {
 public:
  using Context::Context;

  bool IsSet(const char* name) const { return Get<int32_t>(host().option_is_set, name) != 0; }
  /// Of a flag, an integer or a real.
  double Number(const char* name, double derived = NAN) const {
    return Get<double>(host().option_number, name, derived);
  }
  std::string Choice(const char* name, const char* derived = nullptr) const {
    return Get<const char*>(host().option_choice, name, derived);
  }
  std::vector<double> Numbers(const char* name) const {
    return Matrix(Get<RollmarkArray>(host().option_numbers, name)).values;
  }

  void Report(const char* name, double value) const {
    Check(host().report_number(context(), name, value));
  }
  void Report(const char* name, View values) const {
    Check(host().report_numbers(context(), name, values));
  }
  void Report(const char* name, const std::string& text) const {
    Check(host().report_text(context(), name, text.c_str()));
  }
  void HandIn(View parameters, int memory_size = 0) const {
    Check(host().hand_in(context(), parameters, memory_size));
  }

  Steps Reset(std::optional<uint64_t> seed = {}) const {
    return Steps(*Get<const RollmarkSteps*>(host().reset, seed ? &*seed : nullptr));
  }
  Steps Step(View control) const { return Steps(*Get<const RollmarkSteps*>(host().step, control)); }
  std::vector<Episode> Rollouts(const Batch& batch) const {
    const RollmarkBatch plain = Plain(batch);
    if (batch.take && ROLLMARK_HOST_HAS(&host(), rollouts_each))
      return Stream(batch, host().rollouts_each, &plain);
    return Deliver(batch, *Get<const RollmarkEpisodes*>(host().rollouts, &plain));
  }
  std::vector<Episode> Advance(const Batch& lanes, int steps) const {
    if (lanes.take) throw std::invalid_argument("lanes return their pieces, and have no `take`");
    const RollmarkBatch plain = Plain(lanes);
    return Copy<Episode>(*Get<const RollmarkEpisodes*>(host().advance, &plain, steps));
  }
};

/// For Batch::act and RollmarkPlugin::act.
template <void (*kAct)(const Context&, const RollmarkMoment&, std::span<double>)>
inline constexpr RollmarkAct kPolicy = [](const RollmarkHost* host, RollmarkContext* plain,
                                          const RollmarkMoment* now, double* control) {
  const Context context(host, plain);
  return context.Guard(
      [&] { kAct(context, *now, std::span(control, context.problem().control_size)); });
};

/// Returns the table that rollmark_plugin() points to. `options` must outlive it.
template <void (*kTrain)(const Session&)>
RollmarkPlugin Agent(const char* name, const char* description, RollmarkTrack track,
                     std::span<const RollmarkOption> options, RollmarkAct act,
                     const RollmarkPlugin* next = nullptr) {
  const auto train = [](const RollmarkHost* host, RollmarkContext* context, void* /*data*/) {
    const Session session(host, context);
    return session.Guard([&] { kTrain(session); });
  };
  return {.version = ROLLMARK_ABI_VERSION,
          .size = sizeof(RollmarkPlugin),
          .name = name,
          .description = description,
          .track = track,
          .option_count = static_cast<int32_t>(options.size()),
          .options = options.data(),
          .train = train,
          .act = act,
          .data = nullptr,
          .next = next};
}

}  // namespace rollmark::plugin
