#include "rollmark/framework/system.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "rollmark/framework/internal/finite_differences.h"
#include "rollmark/framework/internal/metered_batch.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/parallel.h"

namespace rollmark {
namespace {

constexpr int64_t kQueriesPerTask = 16;
constexpr int64_t kQueriesPerPoll = 256;

void CheckPoint(const Problem& problem, int step, VectorIn x, VectorIn u) {
  Require(x.size() == problem.space.size(), "a state has the size of Problem::space");
  Require(u.size() == problem.control_size(), "a control has an entry per actuator");
  Require(step >= 0 && step < problem.horizon, "a step lies before the horizon");
}

/// A query on its way to its answer.
struct Inquiry {
  Inquiry(const World& world, bool rate)
      : query{.x = world.problem.goal, .u = world.problem.goal_control},
        answer{.x = Vector::Zero(rate ? world.problem.space.tangent_size()
                                      : world.problem.space.size())},
        residuals(Vector::Zero(world.objective.residual_size())) {}

  Move ToMove(const Problem& problem) {
    CheckPoint(problem, query.step, query.x, query.u);
    problem.Clamp(query.u);
    return {.step = query.step,
            .x = &query.x,
            .u = &query.u,
            .applied = &query.u,
            .chance = &chance,
            .next = &answer.x,
            .residuals = &residuals};
  }

  const System::Answer& Answered(const Objective& objective, Fault fault) {
    answer.cost = fault == nullptr ? objective.Cost(query.step, residuals) : kInfinity;
    if (std::isfinite(answer.cost)) {
      const bool ends = objective.Terminates(query.step, residuals);
      answer.ending = ends ? Ending::kTerminated : Ending::kRunning;
      const Objective::Breach breach = objective.Breaches(query.step, residuals);
      answer.charge = breach.charge;
      answer.violation = breach.violation;
    } else {
      answer.ending = Ending::kDiverged;
      answer.cost = kInfinity;
      answer.charge = answer.violation = 0;
      answer.x.setConstant(NAN);
    }
    return answer;
  }

  System::Query query;
  System::Answer answer;
  Vector residuals;
  Random chance;
};

}  // namespace

System::System(Simulator& simulator, Meter& meter, const Random& random)
    : simulator_(simulator),
      meter_(meter),
      objective_(std::shared_ptr<void>(), &simulator.world().objective),  // Lent.
      random_(random) {}

const Problem& System::problem() const { return simulator_.world().problem; }
int64_t System::remaining() const { return meter_.remaining(); }
double System::failure_cost() const { return objective_->failure_cost(); }

const Objective& System::PlainObjective() const {
  const World& world = simulator_.world();
  return follows_guide_ && world.guide ? *world.guide : world.objective;
}

void System::FollowGuide(bool follow) {
  if (!simulator_.world().guide || follow == follows_guide_) return;
  follows_guide_ = follow;
  objective_ = {std::shared_ptr<void>(), &PlainObjective()};
  simulator_.NoteGuideUsed();
}

System System::WithMargins(double weight) const {
  System wary = *this;
  if (weight == 0 || !problem().can_terminate || problem().finite) return wary;
  const Objective& objective = PlainObjective();
  Matrix safe(objective.residual_size(), 2);
  for (const Index i : {0, 1}) {
    Inquiry inquiry(simulator_.world(), /*rate=*/false);
    inquiry.query = i == 0 ? Query{.x = problem().start, .u = problem().start_control}
                           : Query{.x = problem().goal, .u = problem().goal_control};
    std::array move = {inquiry.ToMove(problem())};
    simulator_.Borrow()->dynamics().Step(move);
    if (move[0].fault != nullptr) return wary;
    safe.col(i) = inquiry.residuals;
  }
  const double loss = std::max(failure_cost(), std::abs(objective.Cost(0, safe.col(0))));
  // A reward often pulls toward an ending. A cost's targets must stay in reach, wherever they lie.
  const double share = problem().rewards ? 0.5 : 0.2;
  wary.objective_ = std::make_shared<Objective>(objective.WithMargins(safe, share, weight * loss));
  return wary;
}

std::vector<Episode> System::Rollouts(const Batch& batch, const std::function<Start(int)>& start,
                                      int steps) {
  auto episodes =
      PlayMetered(simulator_, meter_, batch, steps, [&](Worker& worker, int i, Cursor& cursor) {
        const Start from = start(i);
        const Random random =
            batch.seed ? random_.Fork("seeded").Fork(batch.seed(i)) : random_.Fork(draws_ + i);
        worker.BeginNominal(from.x, from.step, random, cursor);
        cursor.objective = objective_.get();
        cursor.policy_random = random_.Fork(draws_ + i).Fork("policy");
      });
  draws_ += batch.count;

  return episodes;
}

Episode System::Rollout(const PolicyPtr& policy, const Start& start, int steps) {
  const Batch one{.policy = Everywhere(policy), .record = true};
  return std::move(Rollouts(one, [&](int /*episode*/) { return start; }, steps).front());
}

void System::Evaluate(bool rate, int64_t count, const Ask& ask, const Take& take) {
  meter_.Charge(count);
  const World& world = simulator_.world();
  const int64_t width = simulator_.width();
  ParallelRanges(
      (count + width - 1) / width, kQueriesPerTask / width, [&](int64_t begin, int64_t end) {
        const Simulator::Lease worker = simulator_.Borrow();
        std::vector<Inquiry> inquiries(std::min(width, count), Inquiry(world, rate));
        std::array<Move, Pack::kWidest> moves;
        for (int64_t first = begin * width; first < std::min(end * width, count); first += width) {
          if (first % kQueriesPerPoll == 0) Poll();
          const std::span pack = std::span(moves).first(std::min(width, count - first));
          for (int64_t i = 0; i < std::ssize(pack); ++i) {
            ask(first + i, inquiries[i].query);
            inquiries[i].chance = random_.Fork(draws_ + first + i);
            pack[i] = inquiries[i].ToMove(world.problem);
          }
          rate ? worker->dynamics().Rate(pack) : worker->dynamics().Step(pack);
          for (int64_t i = 0; i < std::ssize(pack); ++i) {
            take(first + i, inquiries[i].Answered(*objective_, pack[i].fault));
          }
        }
      });
  draws_ += count;
}

void System::Steps(int64_t count, const Ask& ask, const Take& take) {
  Evaluate(/*rate=*/false, count, ask, take);
}

void System::Rates(int64_t count, const Ask& ask, const Take& take) {
  Evaluate(/*rate=*/true, count, ask, take);
}

System::Answer System::Step(int step, VectorIn x, VectorIn u) {
  Answer result;
  Steps(
      1, [&](int64_t /*i*/, Query& query) { query = {.step = step, .x = x, .u = u}; },
      [&](int64_t /*i*/, const Answer& answer) { result = answer; });
  return result;
}

int64_t System::LinearizeSteps(Differences differences) const {
  const int64_t columns = problem().space.tangent_size() + problem().control_size();
  return 1 + (differences == Differences::kCentred ? 2 * columns : columns);
}

std::vector<Stage> System::Linearize(const Matrix& states, const Matrix& controls, int first_step,
                                     Differences differences) {
  Require(!problem().finite, "a finite MDP has no derivatives");
  const auto count = static_cast<int>(controls.cols());
  Require(states.cols() >= count, "Linearize needs a state for each control");
  for (int k = 0; k < count; ++k) {
    CheckPoint(problem(), first_step + k, states.col(k), controls.col(k));
  }
  meter_.Charge(count * LinearizeSteps(differences));
  std::vector<Stage> stages(count);
  const bool split_columns = count < 4 * ThreadCount();
  ParallelFor(count, [&](int64_t k) {
    stages[k] = Differentiate(
        simulator_, *objective_,
        {.map = Differentiated::kStep, .differences = differences, .split_columns = split_columns},
        first_step + static_cast<int>(k), states.col(k), controls.col(k));
  });
  return stages;
}

Stage System::LinearizeRate(int step, VectorIn x, VectorIn u) {
  Require(!problem().finite, "a finite MDP has no derivatives");
  CheckPoint(problem(), step, x, u);
  meter_.Charge(LinearizeSteps(Differences::kCentred));
  Stage stage = Differentiate(simulator_, *objective_, {.map = Differentiated::kRate}, step, x, u);
  const double dt = problem().period;
  QuadraticCost& c = stage.cost;
  c = {.value = c.value / dt,
       .q = c.q / dt,
       .r = c.r / dt,
       .Q = c.Q / dt,
       .P = c.P / dt,
       .R = c.R / dt};
  stage.constraints.weight /= dt;
  return stage;
}

Stage System::ExpandFinal(VectorIn x) {
  CheckPoint(problem(), 0, x, problem().goal_control);
  return Differentiate(simulator_, *objective_, {.map = Differentiated::kFinalCost},
                       problem().horizon, x, Vector());
}

Vector System::FinalCosts(int64_t count, const std::function<void(int64_t, Vector&)>& state) {
  const Objective& objective = *objective_;
  Vector costs(count);
  ParallelRanges(count, kQueriesPerTask, [&](int64_t begin, int64_t end) {
    const Simulator::Lease worker = simulator_.Borrow();
    Vector x = problem().goal;
    Vector residuals(objective.residual_size());
    for (int64_t i = begin; i < end; ++i) {
      state(i, x);
      CheckPoint(problem(), 0, x, problem().goal_control);
      const Fault fault = worker->plant().Finish(x, residuals);
      costs[i] = fault == nullptr ? objective.Cost(problem().horizon, residuals) : kInfinity;
    }
  });
  return costs;
}

const FiniteMdp& System::Table() {
  const auto& table = simulator_.world().table;
  Require(table != nullptr, "only a finite MDP has a table");
  meter_.Charge(int64_t{table->states} * table->actions);
  return *table;
}

}  // namespace rollmark
