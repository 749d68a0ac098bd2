// Holds the SIMD engine against mj_step.
#pragma once

#include <algorithm>
#include <bit>
#include <map>
#include <vector>

#include "rollmark/framework/internal/dynamics.h"
#include "rollmark/tests/support.h"

namespace rollmark {

/// The task with a solver and a narrow phase that go on until rounding stops them.
inline Task Converged(Task task) {
  ModelPtr model(mj_copyModel(nullptr, task.robot.model.get()));
  model->opt.solver = mjSOL_NEWTON;
  model->opt.tolerance = 0;
  model->opt.iterations = 100;
  model->opt.ls_iterations = 100;
  model->opt.ls_tolerance = 1e-6;
  model->opt.ccd_tolerance = 1e-12;
  model->opt.ccd_iterations = 500;
  task.robot.model = std::move(model);
  task.Mount(task.robot);
  return task;
}

/// One step with room for what comes of it.
struct Transition {
  int step = 0;
  Vector x, u, applied, next, residuals;
  Mover mover = Mover::kPlant;
  std::string fault;
  Vector factors;

  const Vector* Factors() const { return factors.size() > 0 ? &factors : nullptr; }
};

/// Steps of episodes under random controls, which go on after a fall, as MuJoCo plays them.
inline std::vector<Transition> RandomTransitions(const Task& task, int episodes, int steps) {
  constexpr double kBlownUp = 1000;
  const Problem& problem = task.problem();
  Worker worker(task.world, Engine::kMujoco);
  std::vector<Transition> all;
  for (int episode = 0; episode < episodes; ++episode) {
    Random random = Random(7).Fork(episode);
    Cursor cursor;
    worker.Begin(random, cursor);
    const Vector scale = (episode % 2 == 0 ? 1 : 0.2) * problem.ControlScale();
    Transition t{.next = cursor.state,
                 .residuals = Vector::Zero(task.world.objective.residual_size()),
                 .factors = cursor.factors};
    for (; t.step < std::min(steps, problem.horizon); ++t.step) {
      t.x = t.next;
      t.u = problem.start_control + scale.cwiseProduct(random.Normal(scale.size(), 1));
      t.applied = t.u + (t.step % 3 == 0 ? 0.01 : 0) * scale;
      problem.Clamp(t.u);
      problem.Clamp(t.applied);
      const Plant::Input in{
          .step = t.step, .x = t.x, .u = t.u, .applied = t.applied, .factors = t.Factors()};
      if (worker.plant().Step(in, random, t.next, t.residuals) != nullptr) break;
      // One that is blowing up would magnify rounding without bound.
      if (t.next.head(problem.space.visible_size()).lpNorm<Eigen::Infinity>() > kBlownUp) break;
      all.push_back(t);
    }
  }
  return all;
}

/// Takes the steps again with the SIMD engine, `width` at a time.
inline std::vector<Transition> InPacks(const Task& task, std::vector<Transition> all,
                                       size_t width = Pack::kWidest) {
  Dynamics dynamics(task.world, Engine::kSimd);
  width = std::min<size_t>(width, dynamics.width());
  Random unused;
  for (size_t first = 0; first < all.size(); first += width) {
    const std::span pack = std::span(all).subspan(first, std::min(width, all.size() - first));
    std::vector<Move> moves;
    for (Transition& t : pack) {
      t.next.setConstant(NAN);
      t.residuals.setConstant(NAN);
      moves.push_back(
          {t.step, &t.x, &t.u, &t.applied, &unused, &t.next, &t.residuals, t.Factors()});
    }
    dynamics.Step(moves);
    for (size_t i = 0; i < pack.size(); ++i) {
      pack[i].mover = moves[i].mover;
      pack[i].fault = moves[i].fault != nullptr ? moves[i].fault : "";
    }
  }
  return all;
}

/// The largest error of any number in any step, relative to 1 plus the largest of its kind there.
struct Errors {
  double state = 0;    ///< In qpos, qvel and act.
  double reading = 0;  ///< In the residuals and the memory.
  int steps = 0;
};

inline double RelativeError(const Vector& found, const Vector& truth) {
  if (!found.allFinite()) return kInfinity;
  return (found - truth).lpNorm<Eigen::Infinity>() / (1 + truth.lpNorm<Eigen::Infinity>());
}

/// How far MuJoCo is from itself, at most, when the positions change in their last bits. Its narrow
/// phase for convex shapes is iterative, and magnifies that.
inline double Wobble(const Task& task, const std::vector<Transition>& theirs) {
  const StateSpace& space = task.problem().space;
  const std::unique_ptr<Plant> plant = task.world.make_plant();
  Random random;
  double largest = 0;
  constexpr size_t kDraws = 4;  // Only a few steps have such contacts, and few draws change them.
  for (size_t i = 0; i < kDraws * theirs.size(); ++i) {
    const Transition& given = theirs[i / kDraws];
    Transition t = given;
    for (double& position : t.x.head(space.layout().nq))
      position *= 1 + random.Uniform(-1e-15, 1e-15);
    EXPECT_EQ(plant->Step({t.step, t.x, t.u, t.applied, t.Factors()}, random, t.next, t.residuals),
              nullptr);
    const Index visible = space.visible_size();
    largest = std::max(largest, RelativeError(t.next.head(visible), given.next.head(visible)));
  }
  return largest;
}

/// By what took the step.
inline std::map<Mover, Errors> Compare(const Task& task, const std::vector<Transition>& theirs) {
  const Index visible = task.problem().space.visible_size();
  const Index memory = task.make_rules(*task.robot.model)->memory_size();
  const std::vector<Transition> ours = InPacks(task, theirs);
  std::map<Mover, Errors> all;
  for (size_t i = 0; i < ours.size(); ++i) {
    Errors& errors = all[ours[i].mover];
    ++errors.steps;
    errors.state = std::max(
        errors.state, RelativeError(ours[i].next.head(visible), theirs[i].next.head(visible)));
    errors.reading =
        std::max({errors.reading, RelativeError(ours[i].residuals, theirs[i].residuals),
                  RelativeError(ours[i].next.tail(memory), theirs[i].next.tail(memory))});
  }
  return all;
}

inline bool SameBits(const Vector& a, const Vector& b) {
  return a.size() == b.size() && std::equal(a.begin(), a.end(), b.begin(), [](double x, double y) {
           return std::bit_cast<uint64_t>(x) == std::bit_cast<uint64_t>(y);
         });
}

/// Whether the steps come out the same in full packs, in packs of three, and alone.
inline testing::AssertionResult IgnoresItsNeighbours(const Task& task,
                                                     std::vector<Transition> all) {
  Random random;
  for (size_t i = 1; i < all.size(); ++i)
    std::swap(all[i], all[random.Below(static_cast<Index>(i) + 1)]);
  const std::vector<Transition> alone = InPacks(task, all, 1);
  for (const size_t width : {3, Pack::kWidest}) {
    const std::vector<Transition> packed = InPacks(task, all, width);
    for (size_t i = 0; i < all.size(); ++i) {
      if (packed[i].mover != alone[i].mover || packed[i].fault != alone[i].fault ||
          !SameBits(packed[i].next, alone[i].next) ||
          !SameBits(packed[i].residuals, alone[i].residuals)) {
        return testing::AssertionFailure() << "step " << i << " differs in packs of " << width;
      }
    }
  }
  return testing::AssertionSuccess();
}

}  // namespace rollmark
