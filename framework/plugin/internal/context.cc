#include "rollmark/framework/plugin/internal/context.h"

#include <utility>

namespace rollmark {
namespace {

constexpr int kLargestMemory = 100'000'000;

/// What a policy's parameters can depend on without its saying so.
Vector Sizes(const Problem& problem) {
  return (Vector(3) << problem.space.size(), problem.observation_size, problem.control_size())
      .finished();
}

class PluginPolicy final : public Policy {
 public:
  PluginPolicy(PluginProblemPtr problem, PluginFunction act, Vector parameters, int memory_size,
               int note_size, std::string kind)
      : problem_(std::move(problem)),
        act_(act),
        parameters_(std::move(parameters)),
        memory_size_(memory_size),
        note_size_(note_size),
        kind_(std::move(kind)) {
    Require(0 <= note_size && note_size <= memory_size && memory_size <= kLargestMemory,
            "a policy's notes are part of its memory, which has at most 100,000,000 numbers");
  }

  void Act(const Moment& now, VectorOut u) const override {
    RollmarkContext context{.problem = problem_, .random = now.random, .system = now.system};
    const RollmarkMoment moment{.parameters = {parameters_.data(), parameters_.size(), 1},
                                .step = now.step,
                                .memory_size = memory_size_,
                                .state = now.state.data(),
                                .observation = now.observation.data(),
                                .memory = now.memory.data(),
                                .data = act_.data};
    u.setZero();  // Or a control that it leaves out would depend on the worker's last episode.
    context.Conclude(act_.act(&PluginHost(), &context, &moment, u.data()));
  }

  int memory_size() const override { return memory_size_; }
  int note_size() const override { return note_size_; }

  SavedPolicy Save() const override {
    SavedPolicy saved{.kind = kind_,
                      .arrays = {{"parameters", parameters_}, {"sizes", Sizes(problem_->get())}}};
    saved.SetNumber("horizon", problem_->get().horizon);
    saved.SetNumber("memory_size", memory_size_);
    return saved;
  }

 private:
  PluginProblemPtr problem_;
  PluginFunction act_;
  Vector parameters_;
  int memory_size_, note_size_;
  std::string kind_;
};

RollmarkProblem PlainProblem(const Problem& p, const Vector& control_scale) {
  const StateSpace::Layout& layout = p.space.layout();
  const FiniteSizes finite = p.finite.value_or(FiniteSizes());
  return {
      .state_size = p.space.size(),
      .tangent_size = p.space.tangent_size(),
      .observation_size = p.observation_size,
      .control_size = p.control_size(),
      .nq = layout.nq,
      .nv = layout.nv,
      .na = layout.na,
      .horizon = p.horizon,
      .period = p.period,
      .plan_budget = p.plan_budget,
      .control_low = p.control_low.data(),
      .control_high = p.control_high.data(),
      .control_scale = control_scale.data(),
      .start = p.start.data(),
      .start_control = p.start_control.data(),
      .goal = p.goal.data(),
      .goal_control = p.goal_control.data(),
      .start_spread = p.start_spread.data(),
      .measurement_noise = p.measurement_noise.data(),
      .control_noise = p.control_noise.data(),
      .region_low = p.region ? p.region->low.data() : nullptr,
      .region_high = p.region ? p.region->high.data() : nullptr,
      .angles = layout.angles.data(),
      .quaternions = layout.quaternions.data(),
      .angle_count = static_cast<int32_t>(layout.angles.size()),
      .quaternion_count = static_cast<int32_t>(layout.quaternions.size()),
      .pushed = p.pushed ? 1 : 0,
      .time_varying = p.time_varying ? 1 : 0,
      .can_terminate = p.can_terminate ? 1 : 0,
      .rewards = p.rewards ? 1 : 0,
      .finite_states = finite.states,
      .finite_actions = finite.actions,
      .discount = finite.discount,
      .carried = layout.carried,
      .cycle = p.cycle,
      .observation_noise = p.observation_noise.size() > 0 ? p.observation_noise.data() : nullptr,
      .has_guide = p.has_guide ? 1 : 0,
      .unit_rewards = p.unit_rewards ? 1 : 0};
}

}  // namespace

PluginProblem::PluginProblem(Problem problem)
    : problem_(std::move(problem)),
      control_scale_(problem_.ControlScale()),
      plain_(PlainProblem(problem_, control_scale_)) {}

PolicyPtr MakePluginPolicy(const PluginProblemPtr& problem, PluginFunction act, VectorIn parameters,
                           int memory_size, int note_size, const std::string& kind) {
  return std::make_shared<PluginPolicy>(problem, act, parameters, memory_size, note_size, kind);
}

PolicyPtr LoadPluginPolicy(const SavedPolicy& saved, const Problem& problem, PluginFunction act) {
  Require(
      saved.Array("sizes", 3, 1) == Sizes(problem) && saved.Number("horizon") == problem.horizon,
      "it was made for other sizes of state, observation, control or horizon");
  return MakePluginPolicy(std::make_shared<PluginProblem>(problem), act,
                          saved.Array("parameters", -1, 1).col(0),
                          saved.Whole("memory_size", 0, kLargestMemory), 0, saved.kind);
}

std::string PolicyKind(const RollmarkPlugin& plugin) {
  return std::string("plugin:") + plugin.name;
}

}  // namespace rollmark

void RollmarkContext::Conclude(int status) const {
  if (fatal) std::rethrow_exception(fatal);
  if (status == ROLLMARK_OK) return;
  const std::string reason =
      error.empty() ? fmt::format("the plugin returned the status {}", status) : error;
  if (status == ROLLMARK_BUDGET_EXHAUSTED) throw rollmark::BudgetExhausted(reason);
  if (status == ROLLMARK_NOT_APPLICABLE) throw rollmark::NotApplicable("{}", reason);
  throw std::runtime_error(reason);
}
