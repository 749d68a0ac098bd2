// The plugin ABI as release 0.1 laid it out: each field's offset and size, and each constant. This
// compiles only with a header that has moved none of them.
#include <stddef.h>

#include "rollmark/framework/plugin/abi.h"

#define SAME(now, then) _Static_assert((now) == (then), #now " has changed")
#define FIELD(type, field, offset, size) \
  SAME(offsetof(type, field), offset);   \
  SAME(sizeof(__typeof__(((type*)0)->field)), size)

FIELD(RollmarkArray, data, 0, 8);
FIELD(RollmarkArray, rows, 8, 8);
FIELD(RollmarkArray, columns, 16, 8);
SAME(sizeof(RollmarkArray), 24);

FIELD(RollmarkProblem, state_size, 0, 4);
FIELD(RollmarkProblem, tangent_size, 4, 4);
FIELD(RollmarkProblem, observation_size, 8, 4);
FIELD(RollmarkProblem, control_size, 12, 4);
FIELD(RollmarkProblem, nq, 16, 4);
FIELD(RollmarkProblem, nv, 20, 4);
FIELD(RollmarkProblem, na, 24, 4);
FIELD(RollmarkProblem, horizon, 28, 4);
FIELD(RollmarkProblem, period, 32, 8);
FIELD(RollmarkProblem, plan_budget, 40, 8);
FIELD(RollmarkProblem, control_low, 48, 8);
FIELD(RollmarkProblem, control_high, 56, 8);
FIELD(RollmarkProblem, control_scale, 64, 8);
FIELD(RollmarkProblem, start, 72, 8);
FIELD(RollmarkProblem, start_control, 80, 8);
FIELD(RollmarkProblem, goal, 88, 8);
FIELD(RollmarkProblem, goal_control, 96, 8);
FIELD(RollmarkProblem, start_spread, 104, 8);
FIELD(RollmarkProblem, measurement_noise, 112, 8);
FIELD(RollmarkProblem, control_noise, 120, 8);
FIELD(RollmarkProblem, region_low, 128, 8);
FIELD(RollmarkProblem, region_high, 136, 8);
FIELD(RollmarkProblem, angles, 144, 8);
FIELD(RollmarkProblem, quaternions, 152, 8);
FIELD(RollmarkProblem, angle_count, 160, 4);
FIELD(RollmarkProblem, quaternion_count, 164, 4);
FIELD(RollmarkProblem, pushed, 168, 4);
FIELD(RollmarkProblem, time_varying, 172, 4);
FIELD(RollmarkProblem, can_terminate, 176, 4);
FIELD(RollmarkProblem, rewards, 180, 4);
FIELD(RollmarkProblem, finite_states, 184, 4);
FIELD(RollmarkProblem, finite_actions, 188, 4);
FIELD(RollmarkProblem, discount, 192, 8);

FIELD(RollmarkMoment, parameters, 0, 24);
FIELD(RollmarkMoment, step, 24, 4);
FIELD(RollmarkMoment, memory_size, 28, 4);
FIELD(RollmarkMoment, state, 32, 8);
FIELD(RollmarkMoment, observation, 40, 8);
FIELD(RollmarkMoment, memory, 48, 8);
FIELD(RollmarkMoment, data, 56, 8);

FIELD(RollmarkBatch, size, 0, 4);
FIELD(RollmarkBatch, count, 4, 4);
FIELD(RollmarkBatch, act, 8, 8);
FIELD(RollmarkBatch, parameters, 16, 24);
FIELD(RollmarkBatch, seeds, 40, 8);
FIELD(RollmarkBatch, data, 48, 8);
FIELD(RollmarkBatch, memory_size, 56, 4);
FIELD(RollmarkBatch, note_size, 60, 4);
FIELD(RollmarkBatch, record, 64, 4);
FIELD(RollmarkBatch, reserved, 68, 4);

FIELD(RollmarkEpisode, first_step, 0, 4);
FIELD(RollmarkEpisode, steps, 4, 4);
FIELD(RollmarkEpisode, ending, 8, 4);
FIELD(RollmarkEpisode, cost, 16, 8);
FIELD(RollmarkEpisode, final_cost, 24, 8);
FIELD(RollmarkEpisode, reason, 32, 8);
FIELD(RollmarkEpisode, states, 40, 24);
FIELD(RollmarkEpisode, observations, 64, 24);
FIELD(RollmarkEpisode, controls, 88, 24);
FIELD(RollmarkEpisode, notes, 112, 24);
FIELD(RollmarkEpisode, costs, 136, 24);

FIELD(RollmarkEpisodes, count, 0, 8);
FIELD(RollmarkEpisodes, items, 8, 8);

FIELD(RollmarkSteps, states, 0, 24);
FIELD(RollmarkSteps, observations, 24, 24);
FIELD(RollmarkSteps, costs, 48, 8);
FIELD(RollmarkSteps, charges, 56, 8);
FIELD(RollmarkSteps, violations, 64, 8);
FIELD(RollmarkSteps, endings, 72, 8);

FIELD(RollmarkStage, diverged, 0, 4);
FIELD(RollmarkStage, value, 8, 8);
FIELD(RollmarkStage, next, 16, 24);
FIELD(RollmarkStage, A, 40, 24);
FIELD(RollmarkStage, B, 64, 24);
FIELD(RollmarkStage, q, 88, 24);
FIELD(RollmarkStage, r, 112, 24);
FIELD(RollmarkStage, Q, 136, 24);
FIELD(RollmarkStage, P, 160, 24);
FIELD(RollmarkStage, R, 184, 24);
FIELD(RollmarkStage, constraints, 208, 24);
FIELD(RollmarkStage, low, 232, 24);
FIELD(RollmarkStage, high, 256, 24);
FIELD(RollmarkStage, weight, 280, 24);
FIELD(RollmarkStage, C, 304, 24);
FIELD(RollmarkStage, D, 328, 24);

FIELD(RollmarkStages, count, 0, 8);
FIELD(RollmarkStages, items, 8, 8);

FIELD(RollmarkTable, start, 0, 8);
FIELD(RollmarkTable, reward, 8, 8);
FIELD(RollmarkTable, row_start, 16, 8);
FIELD(RollmarkTable, next, 24, 8);
FIELD(RollmarkTable, probability, 32, 8);

FIELD(RollmarkHost, version, 0, 4);
FIELD(RollmarkHost, size, 4, 4);
FIELD(RollmarkHost, revision, 8, 8);
FIELD(RollmarkHost, problem, 16, 8);
FIELD(RollmarkHost, budget, 24, 8);
FIELD(RollmarkHost, remaining, 32, 8);
FIELD(RollmarkHost, error, 40, 8);
FIELD(RollmarkHost, fail, 48, 8);
FIELD(RollmarkHost, uniform, 56, 8);
FIELD(RollmarkHost, normal, 64, 8);
FIELD(RollmarkHost, difference, 72, 8);
FIELD(RollmarkHost, add, 80, 8);
FIELD(RollmarkHost, parallel_for, 88, 8);
FIELD(RollmarkHost, exp, 96, 8);
FIELD(RollmarkHost, log, 104, 8);
FIELD(RollmarkHost, pow, 112, 8);
FIELD(RollmarkHost, sin, 120, 8);
FIELD(RollmarkHost, cos, 128, 8);
FIELD(RollmarkHost, tanh, 136, 8);
FIELD(RollmarkHost, atan2, 144, 8);
FIELD(RollmarkHost, option_is_set, 152, 8);
FIELD(RollmarkHost, option_number, 160, 8);
FIELD(RollmarkHost, option_choice, 168, 8);
FIELD(RollmarkHost, option_numbers, 176, 8);
FIELD(RollmarkHost, report_number, 184, 8);
FIELD(RollmarkHost, report_numbers, 192, 8);
FIELD(RollmarkHost, report_text, 200, 8);
FIELD(RollmarkHost, hand_in, 208, 8);
FIELD(RollmarkHost, reset, 216, 8);
FIELD(RollmarkHost, step, 224, 8);
FIELD(RollmarkHost, rollouts, 232, 8);
FIELD(RollmarkHost, advance, 240, 8);
FIELD(RollmarkHost, simulate, 248, 8);
FIELD(RollmarkHost, step_each, 256, 8);
FIELD(RollmarkHost, rates, 264, 8);
FIELD(RollmarkHost, linearize, 272, 8);
FIELD(RollmarkHost, linearize_rate, 280, 8);
FIELD(RollmarkHost, expand_final, 288, 8);
FIELD(RollmarkHost, final_costs, 296, 8);
FIELD(RollmarkHost, failure_cost, 304, 8);
FIELD(RollmarkHost, table, 312, 8);

FIELD(RollmarkOption, name, 0, 8);
FIELD(RollmarkOption, type, 8, 4);
FIELD(RollmarkOption, fallback, 16, 8);
FIELD(RollmarkOption, low, 24, 8);
FIELD(RollmarkOption, high, 32, 8);
FIELD(RollmarkOption, choices, 40, 8);
FIELD(RollmarkOption, help, 48, 8);
SAME(sizeof(RollmarkOption), 56);

FIELD(RollmarkPlugin, version, 0, 4);
FIELD(RollmarkPlugin, size, 4, 4);
FIELD(RollmarkPlugin, name, 8, 8);
FIELD(RollmarkPlugin, description, 16, 8);
FIELD(RollmarkPlugin, track, 24, 4);
FIELD(RollmarkPlugin, option_count, 28, 4);
FIELD(RollmarkPlugin, options, 32, 8);
FIELD(RollmarkPlugin, train, 40, 8);
FIELD(RollmarkPlugin, act, 48, 8);
FIELD(RollmarkPlugin, data, 56, 8);
FIELD(RollmarkPlugin, next, 64, 8);

SAME(ROLLMARK_ABI_VERSION, 1);
SAME(ROLLMARK_OK, 0);
SAME(ROLLMARK_BUDGET_EXHAUSTED, 1);
SAME(ROLLMARK_NOT_APPLICABLE, 2);
SAME(ROLLMARK_FAILED, 3);
SAME(ROLLMARK_SAMPLED, 0);
SAME(ROLLMARK_SIMULATOR, 1);
SAME(ROLLMARK_PLANNING, 2);
SAME(ROLLMARK_RUNNING, 0);
SAME(ROLLMARK_TRUNCATED, 1);
SAME(ROLLMARK_TERMINATED, 2);
SAME(ROLLMARK_DIVERGED, 3);
SAME(ROLLMARK_FLAG, 0);
SAME(ROLLMARK_INTEGER, 1);
SAME(ROLLMARK_REAL, 2);
SAME(ROLLMARK_CHOICE, 3);
SAME(ROLLMARK_NUMBERS, 4);
