#include "rollmark/envs/render/scene.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>
#include <numbers>

#include "rollmark/envs/render/mesh.h"
#include "rollmark/envs/render/series.h"

namespace rollmark {
namespace {

constexpr int kShownGroups = 3;

/// Entry `index` of one of the engine's arrays.
template <typename Number>
std::vector<double> RowOf(const Number* array, Index index, Index width) {
  return {array + index * width, array + (index + 1) * width};
}

/// With the frames of the bodies and cameras, and what Jacobians need.
DataPtr Posed(const Robot& robot, const double* qpos) {
  const mjModel* m = robot.model.get();
  DataPtr data = MakeData(*m);
  mj_resetDataKeyframe(m, data.get(), robot.keyframe);
  std::copy_n(qpos, m->nq, data->qpos);
  mj_kinematics(m, data.get());
  mj_comPos(m, data.get());
  mj_camlight(m, data.get());
  return data;
}

Json BodyJson(const mjModel& m, const mjData& d, int body) {
  constexpr std::array kTypes = {"free", "ball", "slide", "hinge"};
  Json joints = Json::array();
  for (int j = m.body_jntadr[body]; j < m.body_jntadr[body] + m.body_jntnum[body]; ++j) {
    joints.push_back({{"type", kTypes.at(m.jnt_type[j])},
                      {"first", m.jnt_qposadr[j]},
                      {"zero", m.qpos0[m.jnt_qposadr[j]]},
                      {"anchor", RowOf(m.jnt_pos, j, 3)},
                      {"axis", RowOf(m.jnt_axis, j, 3)}});
  }
  const int mocap = m.body_mocapid[body];
  return {{"parent", m.body_parentid[body]},
          {"position", mocap < 0 ? RowOf(m.body_pos, body, 3) : RowOf(d.mocap_pos, mocap, 3)},
          {"turn", mocap < 0 ? RowOf(m.body_quat, body, 4) : RowOf(d.mocap_quat, mocap, 4)},
          {"centre", RowOf(m.body_ipos, body, 3)},
          {"joints", joints}};
}

/// The first body that has a joint, of the heaviest tree that moves.
int MainBody(const mjModel& m) {
  int main = 0;
  for (int body = 1; body < m.nbody; ++body) {
    if (m.body_jntnum[body] == 0) continue;
    if (main == 0 || m.body_subtreemass[body] > m.body_subtreemass[main]) main = body;
  }
  return main;
}

/// As the engine picks it, with a texture's mean in place of the texture.
std::vector<double> ColourOf(const mjModel& m, const std::vector<double>& own, int material) {
  if (material < 0) return own;
  std::vector<double> colour =
      own == std::vector{0.5, 0.5, 0.5, 1.0} ? RowOf(m.mat_rgba, material, 4) : own;
  const int texture = m.mat_texid[(material * mjNTEXROLE) + mjTEXROLE_RGB];
  if (texture < 0 || m.tex_nchannel[texture] < 3) return colour;
  const int64_t pixels = int64_t{m.tex_width[texture]} * m.tex_height[texture];
  const mjtByte* bytes = m.tex_data + m.tex_adr[texture];
  for (int channel = 0; channel < 3; ++channel) {
    int64_t sum = 0;
    for (int64_t i = 0; i < pixels; ++i) sum += bytes[i * m.tex_nchannel[texture] + channel];
    colour[channel] *= static_cast<double>(sum) / static_cast<double>(255 * pixels);
  }
  return colour;
}

const char* ShapeName(int type) {
  constexpr std::array kNames = {"plane",     "mesh",     "sphere", "capsule",
                                 "ellipsoid", "cylinder", "box"};
  return type <= mjGEOM_BOX ? kNames.at(type) : "mesh";
}

/// The meshes and height fields that are asked for, each once.
class MeshShelf {
 public:
  explicit MeshShelf(const mjModel& model) : m_(model) {}

  size_t PlaceOf(int geom) {
    const bool terrain = m_.geom_type[geom] == mjGEOM_HFIELD;
    const int id = m_.geom_dataid[geom];
    const auto [found, is_new] = places_.try_emplace({terrain, id}, meshes_.size());
    if (is_new) meshes_.push_back(terrain ? TerrainTriangles(m_, id) : MeshTriangles(m_, id));
    return found->second;
  }

  /// A mesh's share goes with the root of its own count. The smallest come first, and leave what
  /// they do not need to the others.
  Json Written(size_t most) const {
    std::multimap<double, size_t> claims;
    double claimed = 0;
    for (size_t i = 0; i < meshes_.size(); ++i)
      claimed += claims.emplace(std::sqrt(static_cast<double>(meshes_[i].count() + 1)), i)->first;
    Json written = std::vector<Json>(meshes_.size());
    for (const auto& [claim, i] : claims) {
      const auto share = static_cast<size_t>(static_cast<double>(most) * claim / claimed);
      const Triangles fewer = Simplified(meshes_[i], std::max<size_t>(share, 24));
      most -= std::min(most, fewer.count());
      claimed -= claim;
      written[i] = Write(fewer);
    }
    return written;
  }

 private:
  static Json Write(const Triangles& mesh) {
    const auto& [points, corners] = mesh;
    const Matrix xyz =
        Eigen::MatrixXf::Map(points.data(), 3, std::ssize(points) / 3).cast<double>();
    const double unit = xyz.size() == 0 ? 1 : xyz.cwiseAbs().maxCoeff() / 2000 + 1e-12;
    const auto numbers = Eigen::VectorX<unsigned>::Map(corners.data(), std::ssize(corners));
    Json rows = Json::array();
    for (int axis = 0; axis < 3; ++axis) rows.push_back(Series(xyz.row(axis), unit));
    return {{"points", rows}, {"corners", Series(numbers.cast<double>(), 1)}};
  }

  const mjModel& m_;
  std::map<std::pair<bool, int>, size_t> places_;
  std::vector<Triangles> meshes_;
};

Json ShapesJson(const mjModel& m, MeshShelf& shelf) {
  // A model may have nothing but hidden groups, which is then better than nothing.
  bool has_shown = false;
  for (int g = 0; g < m.ngeom; ++g)
    has_shown |= m.body_weldid[m.geom_bodyid[g]] != 0 && m.geom_group[g] < kShownGroups;
  Json shapes = Json::array();
  for (int g = 0; g < m.ngeom; ++g) {
    const auto colour = ColourOf(m, RowOf(m.geom_rgba, g, 4), m.geom_matid[g]);
    if (colour[3] == 0 || (has_shown && m.geom_group[g] >= kShownGroups)) continue;
    Json shape = {{"body", m.geom_bodyid[g]},         {"type", ShapeName(m.geom_type[g])},
                  {"size", RowOf(m.geom_size, g, 3)}, {"position", RowOf(m.geom_pos, g, 3)},
                  {"turn", RowOf(m.geom_quat, g, 4)}, {"colour", colour}};
    if (shape["type"] == "mesh") {
      if (m.geom_dataid[g] < 0) continue;
      shape["mesh"] = shelf.PlaceOf(g);
    }
    shapes.push_back(std::move(shape));
  }
  for (int s = 0; s < m.nsite; ++s) {
    const auto colour = ColourOf(m, RowOf(m.site_rgba, s, 4), m.site_matid[s]);
    if (colour[3] == 0 || m.site_group[s] >= kShownGroups || m.site_type[s] > mjGEOM_BOX) continue;
    shapes.push_back({{"body", m.site_bodyid[s]},
                      {"type", ShapeName(m.site_type[s])},
                      {"size", RowOf(m.site_size, s, 3)},
                      {"position", RowOf(m.site_pos, s, 3)},
                      {"turn", RowOf(m.site_quat, s, 4)},
                      {"colour", colour}});
  }
  return shapes;
}

/// Each tendon, from site to site. It is drawn straight where it would wrap round a shape.
Json CablesJson(const mjModel& m) {
  Json cables = Json::array();
  for (int t = 0; t < m.ntendon; ++t) {
    Json last;
    for (int w = m.tendon_adr[t]; w < m.tendon_adr[t] + m.tendon_num[t]; ++w) {
      if (m.wrap_type[w] == mjWRAP_PULLEY) last = nullptr;
      if (m.wrap_type[w] != mjWRAP_SITE || m.tendon_group[t] >= kShownGroups) continue;
      const int site = m.wrap_objid[w];
      Json end = {{"body", m.site_bodyid[site]}, {"position", RowOf(m.site_pos, site, 3)}};
      if (!last.is_null()) cables.push_back(Json::array({last, end}));
      last = std::move(end);
    }
  }
  return cables;
}

/// The way to the camera that Camera would look through.
std::vector<double> WayToTheCamera(const mjModel& m, const mjData& d) {
  for (const char* name : {"view", "track", "tracking"}) {
    const int id = mj_name2id(&m, mjOBJ_CAMERA, name);
    if (id < 0) continue;
    const std::vector<double> frame = RowOf(d.cam_xmat, id, 9);
    return {frame[2], frame[5], frame[8]};
  }
  constexpr double kDegree = std::numbers::pi / 180;
  const std::array angles = {0.0, -m.vis.global.elevation * kDegree,
                             m.vis.global.azimuth * kDegree};
  std::array<double, 4> turn{};
  mju_euler2Quat(turn.data(), angles.data(), "XYZ");
  std::vector<double> way = {-1, 0, 0};
  mju_rotVecQuat(way.data(), way.data(), turn.data());
  return way;
}

}  // namespace

Json SceneJson(const Robot& robot, size_t most_triangles) {
  const mjModel& m = *robot.model;
  const DataPtr data = Posed(robot, m.qpos0);
  Json bodies = Json::array();
  for (int body = 0; body < m.nbody; ++body) bodies.push_back(BodyJson(m, *data, body));
  MeshShelf shelf(m);
  const Json shapes = ShapesJson(m, shelf);
  return {{"bodies", bodies},        {"main", MainBody(m)},
          {"shapes", shapes},        {"meshes", shelf.Written(most_triangles)},
          {"cables", CablesJson(m)}, {"camera", WayToTheCamera(m, *data)}};
}

Json PushJson(const Robot& robot, VectorIn state, VectorIn tangent) {
  const mjModel& m = *robot.model;
  const DataPtr data = Posed(robot, state.data());
  const bool shifts = tangent.segment(m.nv, m.nv).isZero(0);
  const Vector jump = tangent.segment(shifts ? 0 : m.nv, m.nv);
  Matrix transposed(m.nv, 3);  // The engine writes row by row.
  Json push = {{"body", MainBody(m)}, {"by", {0, 0, 0}}, {"unit", shifts ? "m" : "m/s"}};
  double most = 1e-9;
  for (int body = 1; body < m.nbody; ++body) {
    mj_jacBodyCom(&m, data.get(), transposed.data(), nullptr, body);
    const Vector by = transposed.transpose() * jump;
    if (m.body_mass[body] * by.norm() <= most) continue;
    most = m.body_mass[body] * by.norm();
    push["body"] = body;
    push["by"] = RowOf(by.data(), 0, 3);
  }
  return push;
}

}  // namespace rollmark
