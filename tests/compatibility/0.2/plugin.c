// A plugin as written against release 0.2, with all that the ABI has gained. Of some constant
// controls, it plays at each step the one that does best along the guide.
#include "rollmark/framework/plugin/abi.h"

enum { kLevels = 5, kLookAhead = 10 };

/// The same share of its scale for each control.
static int Hold(const RollmarkHost* host, RollmarkContext* context, const RollmarkMoment* now,
                double* control) {
  const RollmarkProblem* problem = host->problem(context);
  for (int i = 0; i < problem->control_size; ++i)
    control[i] = problem->goal_control[i] + problem->control_scale[i] * now->parameters.data[0];
  return ROLLMARK_OK;
}

static int Take(void* costs, int32_t index, const RollmarkEpisode* episode) {
  ((double*)costs)[index] = episode->cost;
  return ROLLMARK_OK;
}

static RollmarkBatch Batch(const double* levels) {
  return (RollmarkBatch){.size = sizeof(RollmarkBatch),
                         .count = kLevels,
                         .act = Hold,
                         .parameters = {levels, 1, kLevels}};
}

static int Act(const RollmarkHost* host, RollmarkContext* context, const RollmarkMoment* now,
               double* control) {
  const RollmarkProblem* problem = host->problem(context);
  const RollmarkBatch batch = Batch(now->parameters.data);
  const RollmarkArray start = {now->state, problem->state_size, 1};
  const double step = now->step;
  const int left = problem->horizon - now->step;
  double costs[kLevels] = {0};
  int status = host->follow_guide(context, problem->has_guide);
  if (status == ROLLMARK_OK) {
    status = host->simulate_each(context, &batch, start, (RollmarkArray){&step, 1, 1},
                                 left < kLookAhead ? left : kLookAhead, Take, costs);
  }
  int best = 0;
  for (int i = 1; i < kLevels; ++i) best = costs[i] < costs[best] ? i : best;
  const RollmarkMoment chosen = {.parameters = {now->parameters.data + best, 1, 1}};
  return status == ROLLMARK_OK ? Hold(host, context, &chosen, control) : status;
}

static int Train(const RollmarkHost* host, RollmarkContext* context, void* data) {
  (void)data;
  const RollmarkProblem* problem = host->problem(context);
  if (host->revision < 2 || !ROLLMARK_HOST_HAS(host, follow_guide))
    return host->fail(context, ROLLMARK_FAILED, "needs release 0.2");
  if (problem->finite_states > 0)
    return host->fail(context, ROLLMARK_NOT_APPLICABLE, "needs continuous controls");

  static const double levels[kLevels] = {0, -0.3, 0.3, -1, 1};
  const double facts[] = {problem->carried, problem->cycle,
                          problem->observation_noise ? problem->observation_noise[0] : 0,
                          problem->has_guide, problem->unit_rewards};
  const RollmarkBatch batch = Batch(levels);
  double costs[kLevels] = {0};
  int status = host->hand_in(context, (RollmarkArray){levels, kLevels, 1}, 0);
  if (status == ROLLMARK_OK)
    status = host->report_numbers(context, "facts", (RollmarkArray){facts, 5, 1});
  if (status == ROLLMARK_OK) status = host->rollouts_each(context, &batch, Take, costs);
  if (status == ROLLMARK_OK)
    status = host->report_numbers(context, "costs", (RollmarkArray){costs, kLevels, 1});
  return status;
}

const RollmarkPlugin* rollmark_plugin(void) {
  static const RollmarkPlugin agent = {.version = ROLLMARK_ABI_VERSION,
                                       .size = sizeof agent,
                                       .name = "kept-planner",
                                       .description = "Picks the best of five constant controls",
                                       .track = ROLLMARK_PLANNING,
                                       .train = Train,
                                       .act = Act};
  return &agent;
}
