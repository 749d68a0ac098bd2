#include "rollmark/envs/render/camera.h"

#include <algorithm>
#include <array>

#include "rollmark/envs/internal/engine.h"
#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

constexpr int kMostShapes = 20'000;

template <typename Calls>
void Checked(const Calls& calls) {
  const Fault fault = Guarded([&]() -> Fault {
    calls();
    return nullptr;
  });
  if (fault != nullptr) throw std::runtime_error(fmt::format("cannot draw: {}", fault));
}

/// Whether its first body is free, or moves in a plane without bounds, as a walker does.
bool CanTravel(const mjModel& m) {
  return m.jnt_type[0] == mjJNT_FREE ||
         (m.jnt_type[0] == mjJNT_SLIDE && !m.jnt_limited[0] && m.body_jntnum[m.jnt_bodyid[0]] >= 3);
}

}  // namespace

Camera::Camera(const Robot& robot, int width, int height)
    : model_(mj_copyModel(nullptr, robot.model.get())),
      data_(MakeData(*model_)),
      viewport_{0, 0, width, height} {
  model_->vis.global.offwidth = width;
  model_->vis.global.offheight = height;
  mjv_defaultOption(&option_);
  mjv_defaultScene(&scene_);
  mjr_defaultContext(&context_);
  Aim();
  Checked([&] {
    mj_resetDataKeyframe(model_.get(), data_.get(), robot.keyframe);
    mjv_makeScene(model_.get(), &scene_, kMostShapes);
    mjr_makeContext(model_.get(), &context_, mjFONTSCALE_100);
    mjr_setBuffer(mjFB_OFFSCREEN, &context_);
  });
  // In software, each of these draws all the meshes once more.
  scene_.flags[mjRND_SHADOW] = scene_.flags[mjRND_REFLECTION] = 0;
  gl_.Deactivate();
}

Camera::~Camera() {
  if (gl_.Activate()) mjr_freeContext(&context_);
  mjv_freeScene(&scene_);
}

void Camera::Aim() {
  mjv_defaultFreeCamera(model_.get(), &camera_);
  for (const char* name : {"tracking", "track", "view"}) {
    const int id = mj_name2id(model_.get(), mjOBJ_CAMERA, name);
    if (id < 0) continue;
    camera_.type = mjCAMERA_FIXED;
    camera_.fixedcamid = id;
  }
}

std::string Camera::Draw(VectorIn x, const std::vector<Matrix>& markers, Index step) {
  if (!gl_.Activate()) throw std::runtime_error("cannot draw: the context is another thread's");
  const mjModel* m = model_.get();
  mjData* d = data_.get();
  const size_t row = size_t{3} * viewport_.width;
  std::string pixels(row * viewport_.height, '\0');
  Checked([&] {
    mj_setState(m, d, x.data(), mjSTATE_QPOS | mjSTATE_QVEL | mjSTATE_ACT);
    mj_forward(m, d);
    if (CanTravel(*m)) {  // Keeps it in the picture, head to foot.
      const Index root = Index{3} * m->jnt_bodyid[0];
      std::copy_n(d->subtree_com + root, 3, camera_.lookat);
      camera_.distance = std::max(camera_.distance, 3 * m->body_pos[root + 2]);
    }
    mjv_updateScene(m, d, &option_, nullptr, &camera_, mjCAT_ALL, &scene_);
    for (const Matrix& marker : markers) {
      if (scene_.ngeom == scene_.maxgeom) break;
      constexpr std::array kSize = {0.03, 0.0, 0.0};
      constexpr std::array kGreen = {0.0F, 0.62F, 0.45F, 0.8F};
      mjv_initGeom(scene_.geoms + scene_.ngeom++, mjGEOM_SPHERE, kSize.data(),
                   marker.col(std::min(step, marker.cols() - 1)).data(), nullptr, kGreen.data());
    }
    mjr_render(viewport_, &scene_, &context_);
    mjr_readPixels(reinterpret_cast<unsigned char*>(pixels.data()), nullptr, viewport_, &context_);
  });
  gl_.Deactivate();
  std::string upright;
  for (size_t end = pixels.size(); end > 0; end -= row) upright.append(pixels, end - row, row);
  return upright;
}

}  // namespace rollmark
