#include "rollmark/envs/render/mesh.h"

#include <meshoptimizer.h>

#include <cstdint>

namespace rollmark {
namespace {

constexpr size_t kPointBytes = 3 * sizeof(float);

/// Makes one point of those that coincide. Files often give each triangle its own.
void Weld(Triangles& shape) {
  std::vector<unsigned> welded(shape.corners.size());
  meshopt_generateShadowIndexBuffer(welded.data(), shape.corners.data(), welded.size(),
                                    shape.points.data(), shape.points.size() / 3, kPointBytes,
                                    kPointBytes);
  shape.corners = std::move(welded);
}

/// Collapses edges, until `most` triangles are left or the next would move the surface by `error`
/// of the shape's size.
void Collapse(Triangles& shape, size_t most, float error) {
  auto& [points, corners] = shape;
  corners.resize(meshopt_simplify(corners.data(), corners.data(), corners.size(), points.data(),
                                  points.size() / 3, kPointBytes, 3 * most, error,
#if MESHOPTIMIZER_VERSION >= 180
                                  0,
#endif
                                  nullptr));
}

}  // namespace

Triangles MeshTriangles(const mjModel& model, int mesh) {
  const float* points = model.mesh_vert + int64_t{3} * model.mesh_vertadr[mesh];
  const int* corners = model.mesh_face + int64_t{3} * model.mesh_faceadr[mesh];
  return {.points = {points, points + int64_t{3} * model.mesh_vertnum[mesh]},
          .corners = {corners, corners + int64_t{3} * model.mesh_facenum[mesh]}};
}

Triangles TerrainTriangles(const mjModel& model, int field) {
  const unsigned rows = model.hfield_nrow[field];
  const unsigned columns = model.hfield_ncol[field];
  const mjtNum* size = model.hfield_size + int64_t{4} * field;
  const float* heights = model.hfield_data + model.hfield_adr[field];
  Triangles shape;
  for (unsigned i = 0; i < rows * columns; ++i) {
    const unsigned row = i / columns;
    const unsigned column = i % columns;
    for (const double number : {size[0] * (2.0 * column / (columns - 1) - 1),
                                size[1] * (2.0 * row / (rows - 1) - 1), size[2] * heights[i]})
      shape.points.push_back(static_cast<float>(number));
    if (row + 1 == rows || column + 1 == columns) continue;
    const unsigned across = i + columns + 1;
    shape.corners.insert(shape.corners.end(), {i, i + 1, across, i, across, across - 1});
  }
  return shape;
}

Triangles Simplified(Triangles shape, size_t most) {
  auto& [points, corners] = shape;
  if (corners.empty()) return {};
  Weld(shape);
  Collapse(shape, 0, 5e-4F);  // What no one can see goes, even if there is room for it.
  if (shape.count() > most) Collapse(shape, most, 0.03F);
  if (shape.count() > most) {  // A heap of loose parts has few edges to collapse.
    std::vector<unsigned> fewer(corners.size());
    fewer.resize(meshopt_simplifySloppy(fewer.data(), corners.data(), corners.size(), points.data(),
                                        points.size() / 3, kPointBytes, 3 * most, 1, nullptr));
    corners = std::move(fewer);
  }
  meshopt_optimizeVertexCache(corners.data(), corners.data(), corners.size(), points.size() / 3);
  points.resize(3 * meshopt_optimizeVertexFetch(points.data(), corners.data(), corners.size(),
                                                points.data(), points.size() / 3, kPointBytes));
  return shape;
}

}  // namespace rollmark
