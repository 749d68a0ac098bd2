// Poses that a robot can take, by its kinematics alone.
#pragma once

#include <optional>
#include <vector>

#include "rollmark/envs/internal/arena.h"
#include "rollmark/envs/reading/reading.h"

namespace rollmark {

/// Moves each joint that is outside its limits, or near one, well inside them, and closes the
/// loops. Returns whether a joint had to move for its limits.
bool MoveInside(const mjModel& m, int keyframe, Vector& qpos, Notes& notes);

/// Bounds on a move from `qpos`, per degree of freedom, that keep each joint clear of its limits.
void BoundMove(const mjModel& m, VectorIn qpos, VectorOut low, VectorOut high);

/// Raises each free body that is sunk in something fixed, until it is clear of that.
void LiftClear(const mjModel& m, int keyframe, Vector& qpos);

/// A robot with a free base, alone over a level plane.
class Standing {
 public:
  /// Nothing for any other scene. `model` has to outlive it.
  static std::optional<Standing> In(const mjModel& model, int keyframe);

  /// Raises or lowers the base until the robot just touches the plane.
  void SetDown(Vector& qpos);

  /// Bends the legs until the feet lie as they do in the model's own pose, all at one height, and
  /// round the centre of mass. Returns whether there are any legs.
  bool TakeStance(Vector& qpos);

 private:
  struct Foot {
    int body;
    Eigen::Vector3d local, place;  ///< A point of it: in its frame, and in the model's own pose.
    Eigen::Vector4d orientation;   ///< There.
    bool flat;                     ///< Its leg has the joints to keep that orientation.
  };

  Standing(const mjModel& model, int keyframe, int plane, int joint);

  void Pose(VectorIn qpos);
  /// Of each body that moves, with those welded to it, in the last pose: its geom that is nearest
  /// to the plane, how far that is, and its lowest point.
  struct Lowest {
    int geom = -1;
    double height = kInfinity;
    Eigen::Vector3d point;
  };
  std::vector<Lowest> LowestPoints();
  std::vector<Foot> FindFeet();
  Vector StanceErrors(const std::vector<Foot>& feet);

  Scratchpad pad_;
  int plane_, joint_;
};

}  // namespace rollmark
