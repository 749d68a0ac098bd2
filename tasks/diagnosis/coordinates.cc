#include "rollmark/tasks/diagnosis/coordinates.h"

#include "rollmark/envs/internal/delay_lines.h"
#include "rollmark/envs/internal/model_tools.h"
#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

enum class Coordinates : uint8_t { kPositions, kDeviations, kVelocities };

void NameJoint(const mjModel& m, int joint, Coordinates kind, std::vector<std::string>& names) {
  const int type = m.jnt_type[joint];
  const bool speed = kind == Coordinates::kVelocities;
  const auto add = [&](const std::string& what, const char* unit) {
    names.push_back(
        fmt::format("{}: {}{}{}", Called(m, mjOBJ_JOINT, joint), what, unit, speed ? "/s" : ""));
  };
  if (type == mjJNT_SLIDE) add(speed ? "speed" : "position", ", m");
  if (type == mjJNT_HINGE) add(speed ? "speed" : "angle", ", rad");
  for (const char axis : std::string_view(type == mjJNT_FREE ? "xyz" : ""))
    add(fmt::format("along the world's {}", axis), ", m");
  if (QuaternionOffset(m, joint) < 0) return;
  if (kind == Coordinates::kPositions) {
    for (const char part : {'w', 'x', 'y', 'z'}) add(fmt::format("quaternion {}", part), "");
  } else {
    for (const char axis : {'x', 'y', 'z'}) add(fmt::format("about its own {}", axis), ", rad");
  }
}

/// Up to the model's own activations.
std::vector<std::string> ModelNames(const mjModel& m, Coordinates positions) {
  std::vector<std::string> names;
  for (const Coordinates kind : {positions, Coordinates::kVelocities}) {
    for (int joint = 0; joint < m.njnt; ++joint) NameJoint(m, joint, kind, names);
  }
  for (int i = 0; i < m.nactuator; ++i)
    names.insert(names.end(), m.actuator_actnum[i], Called(m, mjOBJ_ACTUATOR, i) + ": activation");
  return names;
}

void Append(const std::vector<std::string>& more, std::vector<std::string>& names) {
  names.insert(names.end(), more.begin(), more.end());
}

std::string ActuatorName(const mjModel& m, int actuator) {
  std::string name = Called(m, mjOBJ_ACTUATOR, actuator);
  if (mj_id2name(&m, mjOBJ_ACTUATOR, actuator) == nullptr &&
      m.actuator_trntype[actuator] == mjTRN_JOINT)
    name += ", on " + Called(m, mjOBJ_JOINT, m.actuator_trnid[Index{2} * actuator]);
  return name;
}

/// Its six numbers, without the zeros at their end.
std::string GearOf(const mjModel& m, int actuator) {
  const double* gear = m.actuator_gear + (Index{6} * m.actuator_outadr[actuator]);
  int count = 6;
  while (count > 1 && gear[count - 1] == 0) --count;
  std::string text = fmt::format("{:g}", gear[0]);
  for (int k = 1; k < count; ++k) text += fmt::format(" {:g}", gear[k]);
  return text;
}

}  // namespace

std::vector<std::string> DelayedCoordinates(const Robot& robot) {
  std::vector<std::string> names;
  if (!robot.model) return names;
  const DelayLines delays(robot);
  for (const DelayLines::Line& line : delays.lines()) {
    for (int period = 1; period <= line.periods; ++period) {
      const std::string when = line.kind == mjOBJ_SENSOR
                                   ? fmt::format("k+{}", line.periods - period)
                                   : fmt::format("k-{}", period);
      names.insert(names.end(), line.width,
                   fmt::format("{} at {}", Called(*robot.model, line.kind, line.id), when));
    }
  }
  return names;
}

std::vector<std::string> CarriedCoordinates(const Task& task) {
  std::vector<std::string> names = task.commands;
  for (int i = 0; task.robot.carries_control && i < task.problem().control_size(); ++i)
    names.push_back(fmt::format("control {} at k-1", i));
  return names;
}

std::vector<std::string> StateNames(const Task& task, const Problem& known) {
  if (!task.robot.model) {
    return std::vector<std::string>(known.space.visible_size(),
                                    known.finite ? "the state's number" : "as the task has it");
  }
  std::vector<std::string> names = ModelNames(*task.robot.model, Coordinates::kPositions);
  if (known.space.layout().delayed > 0) Append(DelayedCoordinates(task.robot), names);
  Append(CarriedCoordinates(task), names);
  return names;
}

std::vector<std::string> ObservationNames(const Task& task) {
  const Problem& problem = task.problem();
  if (problem.finite) return StateNames(task, problem);
  std::vector<std::string> names = task.observed;
  if (!task.observes_deviation) {
    names.resize(problem.observation_size,
                 task.follows.empty() ? "as the task has it" : "as in " + task.follows);
    return names;
  }
  names = ModelNames(*task.robot.model, Coordinates::kDeviations);
  Append(CarriedCoordinates(task), names);
  for (std::string& name : names) name += ", from the goal";
  for (const int angle : problem.space.layout().angles) {
    names.push_back("the cosine of " + names[angle]);
    names[angle] = "the sine of " + names[angle];
  }
  return names;
}

std::vector<std::string> ControlNames(const Task& task) {
  const Problem& problem = task.problem();
  std::vector<std::string> names(problem.control_size(),
                                 problem.finite ? "the action's number" : "as the task has it");
  for (int i = 0; task.robot.model && i < task.robot.model->nactuator; ++i) {
    const mjModel& m = *task.robot.model;
    const char* meaning = ServoSlope(m, i) != 0 ? "a servo's target" : "its control";
    for (int k = 0; k < m.actuator_ctrlnum[i]; ++k) {
      names[m.actuator_ctrladr[i] + k] =
          fmt::format("{}: {} in the model's units, with gain {:g} and gear {}", ActuatorName(m, i),
                      meaning, m.actuator_gainprm[Index{mjNGAIN} * i], GearOf(m, i));
    }
  }
  for (Index i = 0; i < problem.control_size(); ++i)
    names[i] += fmt::format("; from {:g} to {:g}", problem.control_low[i], problem.control_high[i]);
  return names;
}

}  // namespace rollmark
