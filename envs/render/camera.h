#pragma once

#include <memory>
#include <string>
#include <vector>

#include "rollmark/envs/mujoco_plant.h"
#include "rollmark/envs/render/gl_context.h"

namespace rollmark {

/// Draws states of a robot with the engine's own renderer. It looks through the model's camera
/// named "view", "track" or "tracking", or else from the model's default angle.
class Camera {
 public:
  /// @throws InputError if there is no OpenGL.
  Camera(const Robot& robot, int width, int height);
  ~Camera();
  Camera(const Camera&) = delete;
  Camera& operator=(const Camera&) = delete;

  /// Returns rows of RGB bytes, the top one first. A marker is a ball, with one position or with
  /// one for each step.
  std::string Draw(VectorIn x, const std::vector<Matrix>& markers, Index step);

 private:
  void Aim();

  GlContext gl_;
  ModelPtr model_;
  DataPtr data_;
  mjrRect viewport_;
  mjvOption option_{};
  mjvCamera camera_{};
  mjvScene scene_{};
  mjrContext context_{};
};

}  // namespace rollmark
