// A robot, as the replay page draws it. leaderboards/replay/page/robot.js reads this.
#pragma once

#include "rollmark/envs/mujoco_plant.h"
#include "rollmark/framework/util/json_file.h"

namespace rollmark {

/// The tree of bodies and joints, the shapes that the engine's own viewer shows, each mesh once,
/// and where a camera should stand. The meshes are simplified to `most_triangles` in all.
Json SceneJson(const Robot& robot, size_t most_triangles);

/// A jump of the state by `tangent`, as an arrow: on the `body` whose momentum it changes most,
/// and along the change of that body's velocity, or else of its place.
Json PushJson(const Robot& robot, VectorIn state, VectorIn tangent);

}  // namespace rollmark
