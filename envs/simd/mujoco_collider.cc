#include "rollmark/envs/simd/mujoco_collider.h"

#include "rollmark/envs/internal/engine.h"

namespace rollmark::simd {

MujocoCollider::MujocoCollider(const mjModel& model)
    : m_(model), data_(MakeData(model)), found_(mjMAXCONPAIR), touches_(mjMAXCONPAIR) {}

void MujocoCollider::Place(int geom, const Pose& pose) {
  mjtNum* position = data_->geom_xpos + ptrdiff_t{3} * geom;
  mjtNum* matrix = data_->geom_xmat + ptrdiff_t{9} * geom;
  for (int i = 0; i < 3; ++i) {
    position[i] = pose.position[i];
    for (int j = 0; j < 3; ++j) matrix[3 * i + j] = pose.axes[j][i];
  }
  mju_mat2Quat(data_->geom_xquat + ptrdiff_t{4} * geom, matrix);
}

std::optional<std::span<const Collider::Touch>> MujocoCollider::Collide(const Pair& pair,
                                                                        const Pose& first,
                                                                        const Pose& second) {
  const int a = pair.geoms[0];
  const int b = pair.geoms[1];
  Place(a, first);
  Place(b, second);
  int count = 0;
  const Fault fault = Guarded([&]() -> Fault {
    const mjfCollision collide = mjCOLLISIONFUNC[m_.geom_type[a]][m_.geom_type[b]];
    count = collide(&m_, data_.get(), found_.data(), a, b, pair.margin + pair.gap);
    return nullptr;
  });
  if (fault != nullptr) {
    data_ = MakeData(m_);
    return std::nullopt;
  }
  const auto point = [](const mjtNum* v) { return Point{v[0], v[1], v[2]}; };
  for (int i = 0; i < count; ++i) {
    const mjPreContact& contact = found_[i];
    touches_[i] = {contact.dist, point(contact.pos), point(contact.normal), point(contact.tangent)};
  }
  return std::span<const Touch>(touches_).first(count);
}

}  // namespace rollmark::simd
