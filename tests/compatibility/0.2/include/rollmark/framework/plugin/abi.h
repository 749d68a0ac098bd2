// The C interface between rollmark and a plugin: a shared library that exports rollmark_plugin().
//
// Within one ROLLMARK_ABI_VERSION, structs only grow at their end. One that the plugin fills starts
// with its size and has no padding. Rollmark takes the members that it lacks for zero, and accepts
// members that are newer than itself if they are zero. One that rollmark fills is reached through a
// pointer of its own. Whatever a later release adds raises RollmarkHost::revision, so look at that,
// or use ROLLMARK_HOST_HAS, before you touch what is marked with a revision.
//
// Functions that return int return a RollmarkStatus. What they hand out belongs to the context, and
// lasts until the next call on it that hands out something. What they are given, they copy. A
// context is for the thread and the call that got it.
#ifndef ROLLMARK_PLUGIN_ABI_H
#define ROLLMARK_PLUGIN_ABI_H

// NOLINTBEGIN(modernize-*,performance-enum-size): this is C.
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ROLLMARK_ABI_VERSION 1

/// Whether the rollmark that has loaded the plugin is recent enough to have a member of
/// RollmarkHost.
#define ROLLMARK_HOST_HAS(host, member) ((host)->size > offsetof(RollmarkHost, member))

enum RollmarkStatus {
  ROLLMARK_OK,
  ROLLMARK_BUDGET_EXHAUSTED,  ///< Refused whole and free. From `train`, it ends training like OK.
  ROLLMARK_NOT_APPLICABLE,    ///< For `train` to return, before it spends anything.
  ROLLMARK_FAILED
};
enum RollmarkTrack { ROLLMARK_SAMPLED, ROLLMARK_SIMULATOR, ROLLMARK_PLANNING };
enum RollmarkEnding {
  ROLLMARK_RUNNING,
  ROLLMARK_TRUNCATED,
  ROLLMARK_TERMINATED,
  ROLLMARK_DIVERGED
};
enum RollmarkOptionType {
  ROLLMARK_FLAG,
  ROLLMARK_INTEGER,
  ROLLMARK_REAL,
  ROLLMARK_CHOICE,
  ROLLMARK_NUMBERS
};

typedef struct RollmarkContext RollmarkContext;
typedef struct RollmarkHost RollmarkHost;

/// Entry (i, j) is data[i + j * rows]. A vector is one column. This struct never grows.
typedef struct RollmarkArray {
  const double* data;
  int64_t rows, columns;
} RollmarkArray;

/// All that an agent knows of a task for free. A state is qpos, qvel, act and a hidden part;
/// differences and Jacobians live in the tangent space.
typedef struct RollmarkProblem {
  int32_t state_size, tangent_size, observation_size, control_size;
  int32_t nq, nv, na;  ///< Delay lines count among the activations.
  int32_t horizon;
  double period;
  int64_t plan_budget;
  const double *control_low, *control_high;  ///< Infinite for an unlimited actuator.
  const double* control_scale;               ///< The size of a large control; always finite.
  const double *start, *start_control, *goal, *goal_control;
  const double *start_spread, *measurement_noise;  ///< Standard deviations in the tangent space.
  const double* control_noise;                     ///< A step adds noise of this variance / period.
  const double *region_low, *region_high;          ///< Tangent vectors from the goal; may be null.
  const int32_t* angles;                           ///< Tangent coordinates that wrap.
  const int32_t* quaternions;                      ///< Where each starts in a state.
  int32_t angle_count, quaternion_count;
  int32_t pushed;  ///< Something unmodelled happens: pushes, new commands, or a robot that varies.
  int32_t time_varying;   ///< The running cost depends on the step number.
  int32_t can_terminate;  ///< An episode can end before the horizon.
  int32_t rewards;        ///< Cost is minus a reward, or can otherwise be negative.
  /// 0 unless it is a finite MDP, whose state and action are one number each.
  int32_t finite_states, finite_actions;
  double discount;
  int32_t carried;  ///< The last activations that are the task's commands and the last control.
  double
      cycle;  ///< If positive, the cost repeats after so many steps; the observation has the phase.
  const double* observation_noise;  ///< Standard deviations; may be null.
  int32_t has_guide;                ///< Revision 2, like what follows.
  int32_t unit_rewards;             ///< A step earns from 0 to 1.
} RollmarkProblem;

/// What a policy has when it acts.
typedef struct RollmarkMoment {
  RollmarkArray parameters;
  int32_t step;
  int32_t memory_size;
  const double *state, *observation;
  double* memory;  ///< Zero when an episode starts.
  void* data;      ///< The batch's; or the agent's, for a policy that was handed in.
} RollmarkMoment;

/// A policy is such a function with a vector of parameters, which is all that is saved of it. It
/// runs on many threads at once, and so keeps nothing outside `memory`. Its context has the
/// episode's random numbers, and when a planner is judged, the System with plan_budget steps.
typedef int (*RollmarkAct)(const RollmarkHost* host, RollmarkContext* context,
                           const RollmarkMoment* now, double* control);

/// Episodes to be played in parallel.
typedef struct RollmarkBatch {
  uint32_t size;
  int32_t count;
  RollmarkAct act;           ///< If null, the parameters are the controls, step after step.
  RollmarkArray parameters;  ///< A column per episode, or one for all.
  const uint64_t* seeds;     ///< Optional. Episodes with equal seeds share their start and noise.
  void* data;                ///< Optional, for `act`.
  int32_t memory_size;
  int32_t note_size;  ///< How many leading numbers of the memory a record keeps.
  int32_t record;
  int32_t reserved;  ///< 0
} RollmarkBatch;

/// An episode, or a piece of one.
typedef struct RollmarkEpisode {
  int32_t first_step, steps, ending;
  double cost;  ///< With `final_cost`; infinite if it diverged.
  double final_cost;
  const char* reason;  ///< Why it diverged, or empty.
  /// If recorded, a column per step; for states and observations, one more.
  RollmarkArray states, observations, controls, notes, costs;
} RollmarkEpisode;

typedef struct RollmarkEpisodes {
  int64_t count;
  const RollmarkEpisode* const* items;
} RollmarkEpisodes;

/// Gets episode `index` of a batch as it ends, on any thread and in any order. The episode lasts
/// only during the call. Any status but ROLLMARK_OK ends the batch, which then fails and is charged
/// in full.
typedef int (*RollmarkTake)(void* data, int32_t index, const RollmarkEpisode* episode);

/// What came of single steps, with a column or an entry for each.
typedef struct RollmarkSteps {
  RollmarkArray states;        ///< From `rates`, the tangent vectors dx/dt.
  RollmarkArray observations;  ///< From `reset` and `step` only.
  const double* costs;
  /// From `step_each` and `rates` only: the constraints' part of a cost, and their summed breach.
  const double *charges, *violations;
  const int32_t* endings;
} RollmarkSteps;

/// One control period near a point, with x and u measured from it:
///   next state   A x + B u, measured from `next`;
///   cost         value + q'x + r'u + x'Qx / 2 + u'Px + u'Ru / 2, with a Gauss-Newton Hessian;
///   constraints  low <= constraints + C x + D u <= high, each charged `weight` per unit of breach.
typedef struct RollmarkStage {
  int32_t diverged;  ///< If so, nothing else has meaning.
  double value;
  RollmarkArray next, A, B, q, r, Q, P, R, constraints, low, high, weight, C, D;
} RollmarkStage;

typedef struct RollmarkStages {
  int64_t count;
  const RollmarkStage* const* items;
} RollmarkStages;

/// A finite MDP, whose arrays last as long as the run. Row state * actions + action has an expected
/// reward, and the successors from row_start[row] to before row_start[row + 1]. What their
/// probabilities lack of 1 ends the episode.
typedef struct RollmarkTable {
  const double *start, *reward;
  const int64_t* row_start;
  const int32_t* next;
  const double* probability;
} RollmarkTable;

/// What rollmark offers.
struct RollmarkHost {
  uint32_t version, size;
  int64_t revision;  ///< 0 in the first release of this version.

  // In any context.
  const RollmarkProblem* (*problem)(RollmarkContext*);
  int64_t (*budget)(RollmarkContext*);
  int64_t (*remaining)(RollmarkContext*);
  /// Why the last call failed.
  const char* (*error)(RollmarkContext*);
  /// Sets that text, which becomes the result's `reason`, and returns `status`.
  int (*fail)(RollmarkContext*, int status, const char* reason);
  double (*uniform)(RollmarkContext*);
  double (*normal)(RollmarkContext*);
  void (*difference)(RollmarkContext*, const double* state, const double* origin, double* tangent);
  void (*add)(RollmarkContext*, const double* origin, const double* tangent, double* state);
  /// Calls `body` for 0 .. count - 1 on all threads. Each call's context has random numbers of its
  /// own, and can spend no steps.
  int (*parallel_for)(RollmarkContext*, int64_t count,
                      int (*body)(void* data, RollmarkContext*, int64_t index), void* data);

  // Unlike those of <math.h>, these give the same bits on every machine.
  double (*exp)(double);
  double (*log)(double);
  double (*pow)(double, double);
  double (*sin)(double);
  double (*cos)(double);
  double (*tanh)(double);
  double (*atan2)(double, double);

  // In training. An option without a default takes `derived`, unless the user set it.
  /// Whether the option has a value yet.
  int (*option_is_set)(RollmarkContext*, const char* name, int32_t* is_set);
  int (*option_number)(RollmarkContext*, const char* name, double derived, double* value);
  /// The text lasts as long as the run.
  int (*option_choice)(RollmarkContext*, const char* name, const char* derived, const char** value);
  int (*option_numbers)(RollmarkContext*, const char* name, RollmarkArray* value);
  int (*report_number)(RollmarkContext*, const char* name, double value);
  int (*report_numbers)(RollmarkContext*, const char* name, RollmarkArray value);
  int (*report_text)(RollmarkContext*, const char* name, const char* value);
  /// The agent's `act` with these parameters is the current policy. The last one is scored.
  int (*hand_in)(RollmarkContext*, RollmarkArray parameters, int32_t memory_size);

  // The Environment, in training: episodes from the task's own starts, with its noise.
  /// `seed` may be null.
  int (*reset)(RollmarkContext*, const uint64_t* seed, const RollmarkSteps**);
  int (*step)(RollmarkContext*, RollmarkArray control, const RollmarkSteps**);
  /// The budget must cover `count` whole horizons.
  int (*rollouts)(RollmarkContext*, const RollmarkBatch*, const RollmarkEpisodes**);
  /// Takes `steps` more steps in each of `count` lanes, which go on from call to call and share one
  /// column of parameters and have no seeds. Returns the recorded pieces, lane by lane.
  int (*advance)(RollmarkContext*, const RollmarkBatch*, int32_t steps, const RollmarkEpisodes**);

  // The System: the nominal model, open at any state. Using it outside the track fails the run.
  /// `starts` has a column and `first_steps` an entry per episode, or one for all.
  int (*simulate)(RollmarkContext*, const RollmarkBatch*, RollmarkArray starts,
                  RollmarkArray first_steps, int32_t steps, const RollmarkEpisodes**);
  /// One step from each column. `at` has a step number for each, or one for all.
  int (*step_each)(RollmarkContext*, RollmarkArray at, RollmarkArray states, RollmarkArray controls,
                   const RollmarkSteps**);
  int (*rates)(RollmarkContext*, RollmarkArray at, RollmarkArray states, RollmarkArray controls,
               const RollmarkSteps**);
  /// A stage per column of `controls`. Each costs one step, plus one per column of [A B], or two if
  /// centred.
  int (*linearize)(RollmarkContext*, int32_t first_step, RollmarkArray states,
                   RollmarkArray controls, int32_t centred, const RollmarkStages**);
  /// The same for one point in continuous time: dx/dt = next + A x + B u, and the cost is per
  /// second.
  int (*linearize_rate)(RollmarkContext*, int32_t step, RollmarkArray state, RollmarkArray control,
                        const RollmarkStage**);
  /// The final cost is free.
  int (*expand_final)(RollmarkContext*, RollmarkArray state, const RollmarkStage**);
  int (*final_costs)(RollmarkContext*, RollmarkArray states, RollmarkArray* costs);
  /// What termination costs per step that it cuts off.
  int (*failure_cost)(RollmarkContext*, double* cost);
  /// Costs one step per state and action.
  int (*table)(RollmarkContext*, const RollmarkTable**);

  // Revision 1. As `rollouts` and `simulate`, but each episode goes to `take` and none is kept, so
  // that memory does not grow with the batch.
  int (*rollouts_each)(RollmarkContext*, const RollmarkBatch*, RollmarkTake take, void* data);
  int (*simulate_each)(RollmarkContext*, const RollmarkBatch*, RollmarkArray starts,
                       RollmarkArray first_steps, int32_t steps, RollmarkTake take, void* data);

  /// Revision 2. While `follow` is set, the System's costs are those of the task's smooth guide, if
  /// it has one. That lasts as long as the context, so a planner asks for it at each action.
  int (*follow_guide)(RollmarkContext*, int32_t follow);
};

/// This struct never grows.
typedef struct RollmarkOption {
  const char* name;
  int32_t type;
  const char* fallback;  ///< The default as a user would type it; null if the agent derives it.
  double low, high;      ///< Of an integer or a real, ends included.
  const char* choices;   ///< Separated by commas.
  const char* help;
} RollmarkOption;

/// An agent. It and all that it points to must last as long as the library is loaded.
typedef struct RollmarkPlugin {
  uint32_t version;  ///< ROLLMARK_ABI_VERSION
  uint32_t size;     ///< sizeof(RollmarkPlugin)
  const char *name, *description;
  int32_t track;
  int32_t option_count;
  const RollmarkOption* options;
  int (*train)(const RollmarkHost* host, RollmarkContext* context, void* data);
  RollmarkAct act;                    ///< If null, it hands in controls, step after step.
  void* data;                         ///< Optional, for `train` and `act`.
  const struct RollmarkPlugin* next;  ///< Another agent of this library, or null.
} RollmarkPlugin;

// NOLINTNEXTLINE(readability-identifier-naming)
__attribute__((visibility("default"))) const RollmarkPlugin* rollmark_plugin(void);

#ifdef __cplusplus
}
#endif
// NOLINTEND(modernize-*,performance-enum-size)

#endif
