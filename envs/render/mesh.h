// Triangles that are few enough for a web page.
#pragma once

#include <mujoco/mujoco.h>

#include <cstddef>
#include <vector>

namespace rollmark {

struct Triangles {
  std::vector<float> points;      ///< Three numbers each.
  std::vector<unsigned> corners;  ///< Three points each.

  size_t count() const { return corners.size() / 3; }
};

Triangles MeshTriangles(const mjModel& model, int mesh);
Triangles TerrainTriangles(const mjModel& model, int field);

/// Nearly the same shape, in at most `most` triangles. They come in an order that compresses well.
Triangles Simplified(Triangles shape, size_t most);

}  // namespace rollmark
