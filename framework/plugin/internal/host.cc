// The functions of RollmarkHost. Each goes through the Session or the System that a built-in agent
// gets, so the meter and the tracks hold for a plugin too.
#include <algorithm>
#include <cmath>

#include "rollmark/framework/parallel.h"
#include "rollmark/framework/plugin/internal/handouts.h"
#include "rollmark/framework/plugin/internal/sized.h"
#include "rollmark/framework/portable_math.h"

namespace rollmark {
namespace {

using Context = RollmarkContext;
using Columns = Eigen::Map<const Matrix>;

struct OffTrack : std::logic_error {
  using std::logic_error::logic_error;
};

/// Makes a C function of `kFunction`: what that throws becomes a status.
template <auto kFunction, typename... Args>
int Guarded(Context* context, Args... args) noexcept {
  int status = ROLLMARK_FAILED;
  try {
    if (context->fatal) std::rethrow_exception(context->fatal);
    kFunction(*context, args...);
    context->error.clear();
    return ROLLMARK_OK;
  } catch (const std::exception& error) {
    context->error = error.what();
    if (dynamic_cast<const BudgetExhausted*>(&error) != nullptr) status = ROLLMARK_BUDGET_EXHAUSTED;
    if (dynamic_cast<const NotApplicable*>(&error) != nullptr) status = ROLLMARK_NOT_APPLICABLE;
    if (dynamic_cast<const OffTrack*>(&error) != nullptr ||
        dynamic_cast<const Interrupted*>(&error) != nullptr) {
      context->fatal = std::current_exception();
    }
  }
  return status;
}

Session& Training(const Context& c) {
  if (c.session == nullptr)
    throw OffTrack("only `train` may use options, reports, hand_in and the Environment");
  return *c.session;
}

System& Model(const Context& c) {
  if (c.system != nullptr) return *c.system;
  if (c.session == nullptr)
    throw OffTrack(
        "outside `train`, only the handed-in policy of an agent on the planning track may use the "
        "System");
  try {
    return c.session->system();
  } catch (const std::logic_error& refusal) {
    throw OffTrack(refusal.what());
  }
}

std::string Text(const char* text) {
  Require(text != nullptr, "a name or a text must not be null");
  return text;
}

Columns Checked(const RollmarkArray& array) {
  Require(array.rows >= 0 && array.columns >= 0 &&
              (array.data != nullptr || array.rows * array.columns == 0),
          "an array needs its data, and sizes that are not negative");
  return {array.data, array.rows, array.columns};
}

Vector Flat(const RollmarkArray& array) { return Checked(array).reshaped(); }

PolicyPtr MakePolicy(const Context& c, PluginFunction act, VectorIn parameters, int first_step,
                     int memory_size, int note_size, const std::string& kind = "") {
  if (act.act != nullptr)
    return MakePluginPolicy(c.problem, act, parameters, memory_size, note_size, kind);
  const Index m = c.problem->get().control_size();
  Require(m > 0 && parameters.size() % m == 0,
          "open-loop controls have an entry per actuator and step");
  return std::make_shared<OpenLoopPolicy>(Columns(parameters.data(), m, parameters.size() / m),
                                          first_step);
}

/// Step numbers for `count` items: one for each, or one for all.
std::vector<int> StepNumbers(const RollmarkArray& array, Index count) {
  std::vector<int> steps;
  for (const double step : Flat(array)) {
    Require(step >= 0 && step <= INT32_MAX && step == std::floor(step),
            "a step number is whole, and not negative");
    steps.push_back(static_cast<int>(step));
  }
  Require(steps.size() == 1 || std::ssize(steps) == count,
          "there is a step number for each, or one for all");
  return steps;
}

int Pick(const std::vector<int>& steps, int64_t i) { return steps[steps.size() > 1 ? i : 0]; }

RollmarkBatch Checked(const RollmarkBatch* theirs) {
  Require(theirs != nullptr, "a batch must not be null");
  const auto batch = ReadSized<RollmarkBatch>(theirs, theirs->size, kFirstBatchSize, "a batch");
  Require(batch.reserved == 0, "a batch's `reserved` is 0");
  return batch;
}

/// For Batch::take.
std::function<void(int, Episode&)> ToTake(RollmarkTake take, void* data) {
  Require(take != nullptr, "`take` must not be null");
  return [take, data](int i, const Episode& episode) {
    const RollmarkEpisode plain = Plain(episode);
    if (const int status = take(data, i, &plain); status != ROLLMARK_OK)
      throw std::runtime_error(fmt::format("the plugin's `take` returned the status {}", status));
  };
}

Batch ToBatch(const Context& c, const RollmarkBatch& plain,
              const std::vector<int>& first_steps = {0}) {
  const Columns parameters = Checked(plain.parameters);
  Require(parameters.cols() <= 1 || parameters.cols() == plain.count,
          "a batch has a column of parameters per episode, or one for all");
  const auto policy = [&c, plain, parameters, first_steps](int i) {
    const Vector own =
        parameters.cols() > 0 ? Vector(parameters.col(parameters.cols() > 1 ? i : 0)) : Vector();
    return MakePolicy(c, {plain.act, plain.data}, own, Pick(first_steps, i), plain.memory_size,
                      plain.note_size);
  };
  Batch batch{.count = plain.count, .policy = policy, .record = plain.record != 0};
  if (parameters.cols() <= 1 && first_steps.size() == 1) batch.policy = Everywhere(policy(0));
  if (plain.seeds != nullptr) batch.seed = [seeds = plain.seeds](int i) { return seeds[i]; };
  return batch;
}

void ForEach(Context& c, int64_t count, int (*body)(void*, Context*, int64_t), void* data) {
  const Random stream(c.random.Bits());
  ParallelFor(count, [&](int64_t i) {
    Random random = stream.Fork(i);
    Context own{.problem = c.problem, .random = random};
    own.Conclude(body(data, &own, i));
  });
}

void OptionIsSet(Context& c, const char* name, int32_t* is_set) {
  *is_set = Training(c).options().Has(Text(name)) ? 1 : 0;
}

void OptionNumber(Context& c, const char* name, double derived, double* value) {
  Options& options = Training(c).options();
  const Option::Type type = options.Find(Text(name)).type;
  const std::optional<double> given = std::isnan(derived) ? std::nullopt : std::optional(derived);
  if (type == Option::Type::kFlag) {
    *value = options.Flag(name) ? 1 : 0;
  } else if (type == Option::Type::kInteger) {
    *value = options.Integer(
        name, given ? std::optional(std::lrint(std::clamp(derived, -1e18, 1e18))) : std::nullopt);
  } else {
    *value = options.Real(name, given);
  }
}

void OptionChoice(Context& c, const char* name, const char* derived, const char** value) {
  Options& options = Training(c).options();
  options.Choice(Text(name),
                 derived == nullptr ? std::nullopt : std::optional<std::string>(derived));
  *value = std::get<std::string>(options.values().at(name)).c_str();
}

void OptionNumbers(Context& c, const char* name, RollmarkArray* value) {
  const std::vector<double> numbers = Training(c).options().Numbers(Text(name));
  *value = HandOut(c, Vector(Eigen::Map<const Vector>(numbers.data(), std::ssize(numbers))));
}

void ReportNumber(Context& c, const char* name, double value) {
  Training(c).Report(Text(name), value);
}
void ReportText(Context& c, const char* name, const char* value) {
  Training(c).Report(Text(name), Text(value));
}
void ReportNumbers(Context& c, const char* name, RollmarkArray value) {
  Training(c).Report(Text(name), std::vector(value.data, value.data + Checked(value).size()));
}

void HandIn(Context& c, RollmarkArray parameters, int32_t memory_size) {
  const Session& session = Training(c);
  session.HandIn(MakePolicy(c, {c.plugin->act, c.plugin->data}, Flat(parameters), 0, memory_size, 0,
                            PolicyKind(*c.plugin)));
}

const RollmarkSteps* Show(Context& c, const Environment::Feedback& feedback) {
  StepResults results(feedback.state.size(), 1);
  results.states = feedback.state;
  results.observations = feedback.observation;
  results.costs[0] = feedback.cost;
  results.endings[0] = static_cast<int32_t>(feedback.ending);
  return HandOut(c, std::move(results));
}

void Reset(Context& c, const uint64_t* seed, const RollmarkSteps** out) {
  *out = Show(
      c, Training(c).environment().Reset(seed == nullptr ? std::nullopt : std::optional(*seed)));
}

void Step(Context& c, RollmarkArray control, const RollmarkSteps** out) {
  *out = Show(c, Training(c).environment().Step(Flat(control)));
}

void Rollouts(Context& c, const RollmarkBatch* batch, const RollmarkEpisodes** out) {
  *out = HandOut(c, Training(c).environment().Rollouts(ToBatch(c, Checked(batch))));
}

void RolloutsEach(Context& c, const RollmarkBatch* plain, RollmarkTake take, void* data) {
  Batch batch = ToBatch(c, Checked(plain));
  batch.take = ToTake(take, data);
  Training(c).environment().Rollouts(batch);
}

void Advance(Context& c, const RollmarkBatch* theirs, int32_t steps, const RollmarkEpisodes** out) {
  const RollmarkBatch plain = Checked(theirs);
  const Batch lanes = ToBatch(c, plain);
  Require(plain.parameters.columns <= 1, "lanes share one column of parameters");
  Require(plain.seeds == nullptr, "lanes take no seeds");
  *out = HandOut(c, Training(c).environment().Advance(*lanes.policy(0), lanes.count, steps));
}

std::vector<Episode> PlayFrom(const Context& c, const RollmarkBatch* theirs, RollmarkArray starts,
                              RollmarkArray first_steps, int32_t steps,
                              std::function<void(int, Episode&)> take) {
  System& system = Model(c);
  const RollmarkBatch plain = Checked(theirs);
  const std::vector<int> first = StepNumbers(first_steps, plain.count);
  Batch batch = ToBatch(c, plain, first);
  batch.take = std::move(take);
  const Columns states = Checked(starts);
  Require(states.cols() == 1 || states.cols() == batch.count,
          "there is a start per episode, or one for all");
  const auto start = [&](int i) {
    return System::Start{.x = states.col(states.cols() > 1 ? i : 0), .step = Pick(first, i)};
  };
  return system.Rollouts(batch, start, steps);
}

void Simulate(Context& c, const RollmarkBatch* batch, RollmarkArray starts,
              RollmarkArray first_steps, int32_t steps, const RollmarkEpisodes** out) {
  *out = HandOut(c, PlayFrom(c, batch, starts, first_steps, steps, nullptr));
}

void SimulateEach(Context& c, const RollmarkBatch* batch, RollmarkArray starts,
                  RollmarkArray first_steps, int32_t steps, RollmarkTake take, void* data) {
  PlayFrom(c, batch, starts, first_steps, steps, ToTake(take, data));
}

template <bool kRates>
void Steps(Context& c, RollmarkArray at, RollmarkArray states, RollmarkArray controls,
           const RollmarkSteps** out) {
  System& system = Model(c);
  const Columns x = Checked(states);
  const Columns u = Checked(controls);
  Require(x.cols() == u.cols(), "there is a control for each state");
  const std::vector<int> steps = StepNumbers(at, x.cols());
  const StateSpace& space = system.problem().space;
  StepResults results(kRates ? space.tangent_size() : space.size(), x.cols());
  const auto ask = [&](int64_t i, System::Query& query) {
    query.step = Pick(steps, i);
    query.x = x.col(i);
    query.u = u.col(i);
  };
  const auto take = [&](int64_t i, const System::Answer& answer) {
    results.states.col(i) = answer.x;
    results.costs[i] = answer.cost;
    results.charges[i] = answer.charge;
    results.violations[i] = answer.violation;
    results.endings[i] = static_cast<int32_t>(answer.ending);
  };
  kRates ? system.Rates(x.cols(), ask, take) : system.Steps(x.cols(), ask, take);
  *out = HandOut(c, std::move(results));
}

void Linearize(Context& c, int32_t first_step, RollmarkArray states, RollmarkArray controls,
               int32_t centred, const RollmarkStages** out) {
  *out =
      HandOut(c, Model(c).Linearize(Checked(states), Checked(controls), first_step,
                                    centred != 0 ? Differences::kCentred : Differences::kForward));
}

void LinearizeRate(Context& c, int32_t step, RollmarkArray state, RollmarkArray control,
                   const RollmarkStage** out) {
  *out =
      HandOut(c, std::vector{Model(c).LinearizeRate(step, Flat(state), Flat(control))})->items[0];
}

void ExpandFinal(Context& c, RollmarkArray state, const RollmarkStage** out) {
  *out = HandOut(c, std::vector{Model(c).ExpandFinal(Flat(state))})->items[0];
}

void FinalCosts(Context& c, RollmarkArray states, RollmarkArray* costs) {
  const Columns all = Checked(states);
  *costs =
      HandOut(c, Model(c).FinalCosts(all.cols(), [&](int64_t i, Vector& x) { x = all.col(i); }));
}

void FailureCost(Context& c, double* cost) { *cost = Model(c).failure_cost(); }
void FollowGuide(Context& c, int32_t follow) { Model(c).FollowGuide(follow != 0); }
void Table(Context& c, const RollmarkTable** out) { *out = HandOut(c, Model(c).Table()); }

int64_t Budget(Context* c) {
  if (c->session != nullptr) return c->session->budget();
  return c->system != nullptr ? c->problem->get().plan_budget : 0;
}

int64_t Remaining(Context* c) {
  if (c->fatal) return 0;
  if (c->session != nullptr) return c->session->remaining();
  return c->system != nullptr ? c->system->remaining() : 0;
}

int Fail(Context* c, int status, const char* reason) {
  c->error = std::string(reason == nullptr ? "" : reason);
  return status;
}

void Difference(Context* c, const double* state, const double* origin, double* tangent) {
  const StateSpace& space = c->problem->get().space;
  space.Difference(Vector::Map(state, space.size()), Vector::Map(origin, space.size()),
                   Vector::Map(tangent, space.tangent_size()));
}

void Add(Context* c, const double* origin, const double* tangent, double* state) {
  const StateSpace& space = c->problem->get().space;
  space.Add(Vector::Map(origin, space.size()), Vector::Map(tangent, space.tangent_size()),
            Vector::Map(state, space.size()));
}

constexpr RollmarkHost kHost = {.version = ROLLMARK_ABI_VERSION,
                                .size = sizeof(RollmarkHost),
                                .revision = 2,
                                .problem = [](Context* c) { return &c->problem->plain(); },
                                .budget = Budget,
                                .remaining = Remaining,
                                .error = [](Context* c) { return c->error.c_str(); },
                                .fail = Fail,
                                .uniform = [](Context* c) { return c->random.Uniform(); },
                                .normal = [](Context* c) { return c->random.Normal(); },
                                .difference = Difference,
                                .add = Add,
                                .parallel_for = Guarded<ForEach>,
                                .exp = Exp,
                                .log = Log,
                                .pow = Pow,
                                .sin = [](double x) { return SinCos(x).sin; },
                                .cos = [](double x) { return SinCos(x).cos; },
                                .tanh = Tanh,
                                .atan2 = Atan2,
                                .option_is_set = Guarded<OptionIsSet>,
                                .option_number = Guarded<OptionNumber>,
                                .option_choice = Guarded<OptionChoice>,
                                .option_numbers = Guarded<OptionNumbers>,
                                .report_number = Guarded<ReportNumber>,
                                .report_numbers = Guarded<ReportNumbers>,
                                .report_text = Guarded<ReportText>,
                                .hand_in = Guarded<HandIn>,
                                .reset = Guarded<Reset>,
                                .step = Guarded<Step>,
                                .rollouts = Guarded<Rollouts>,
                                .advance = Guarded<Advance>,
                                .simulate = Guarded<Simulate>,
                                .step_each = Guarded<Steps<false>>,
                                .rates = Guarded<Steps<true>>,
                                .linearize = Guarded<Linearize>,
                                .linearize_rate = Guarded<LinearizeRate>,
                                .expand_final = Guarded<ExpandFinal>,
                                .final_costs = Guarded<FinalCosts>,
                                .failure_cost = Guarded<FailureCost>,
                                .table = Guarded<Table>,
                                .rollouts_each = Guarded<RolloutsEach>,
                                .simulate_each = Guarded<SimulateEach>,
                                .follow_guide = Guarded<FollowGuide>};

}  // namespace

const RollmarkHost& PluginHost() { return kHost; }

}  // namespace rollmark
