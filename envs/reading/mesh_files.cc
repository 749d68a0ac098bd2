#include "rollmark/envs/reading/mesh_files.h"

#include <assimp/config.h>
#include <assimp/postprocess.h>
#include <assimp/scene.h>

#include <algorithm>
#include <array>
#include <assimp/Importer.hpp>
#include <cstring>
#include <fstream>
#include <pugixml.hpp>
#include <span>
#include <sstream>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

constexpr uint32_t kMostEngineFaces = 200'000;
constexpr uintmax_t kStlHeader = 80;
constexpr uintmax_t kStlFace = 50;
/// As a share of a hull's width, and in metres.
constexpr double kThinnestShare = 1e-3;
constexpr double kThinnest = 1e-4;

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

using Corner = std::array<double, 3>;

/// Assimp wants lower case, and a binary file of exactly the length that it states. Empty if it has
/// no faces.
std::string PlainStl(std::string bytes, const fs::path& file) {
  std::string lower = bytes;
  std::transform(lower.begin(), lower.end(), lower.begin(),
                 [](char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; });
  const size_t solid = lower.find_first_not_of(" \t\r\n\xEF\xBB\xBF");
  if (solid != std::string::npos && lower.compare(solid, 5, "solid") == 0 &&
      bytes.find('\0') == std::string::npos) {
    return lower.find("vertex") == std::string::npos ? "" : lower.substr(solid);
  }
  uint32_t faces = 0;
  const size_t start = kStlHeader + sizeof faces;
  if (bytes.size() == kStlHeader || bytes.size() == start) return "";
  if (bytes.size() > start) std::memcpy(&faces, &bytes[kStlHeader], sizeof faces);
  const auto room = static_cast<uint32_t>((std::max(bytes.size(), start) - start) / kStlFace);
  if (faces == 0) faces = room;  // A writer that could not go back to count them.
  if (faces == 0 || faces > room)
    throw InputError("{}: is cut short, or no STL: it has room for {} of its {} triangles",
                     file.string(), room, faces);
  bytes.resize(start + kStlFace * faces);
  std::memcpy(&bytes[kStlHeader], &faces, sizeof faces);
  return bytes;
}

/// An image without a file makes Assimp end the process, and no image matters here.
std::string WithoutImages(const fs::path& file) {
  pugi::xml_document document;
  if (const pugi::xml_parse_result parsed = document.load_file(file.c_str()); !parsed) {
    throw InputError("{}: cannot be read as a mesh: {}", file.string(), parsed.description());
  }
  while (document.document_element().remove_child("library_images")) {
  }
  std::ostringstream text;
  document.save(text, "", pugi::format_raw);
  return text.str();
}

void ReadTriangles(const fs::path& file, std::vector<float>& vertices, std::vector<int>& faces) {
  Assimp::Importer importer;
  // ROS takes a COLLADA file's unit, but not its word on which way is up.
  importer.SetPropertyBool(AI_CONFIG_IMPORT_COLLADA_IGNORE_UP_DIRECTION, true);
  importer.SetPropertyBool(AI_CONFIG_IMPORT_NO_SKELETON_MESHES, true);
  importer.SetPropertyInteger(AI_CONFIG_PP_RVC_FLAGS,
                              static_cast<int>(~unsigned{aiComponent_MESHES}));
  constexpr unsigned kSteps = aiProcess_Triangulate | aiProcess_RemoveComponent |
                              aiProcess_PreTransformVertices | aiProcess_JoinIdenticalVertices;
  const std::string ending = Folded(file.extension());
  std::string bytes = ReadBytes(file);
  if (bytes.starts_with("version https://git-lfs"))
    throw InputError("{}: is only a pointer to a mesh; run `git lfs pull`", file.string());
  if (ending == ".stl") bytes = PlainStl(bytes, file);
  if (ending == ".stl" && bytes.empty()) return;
  if (ending == ".dae") bytes = WithoutImages(file);
  if (bytes.starts_with(kByteOrderMark)) bytes.erase(0, kByteOrderMark.size());
  const bool alone =
      ending == ".stl" || ending == ".dae" || ending == ".obj";  // Others may need a second file.
  const aiScene* scene =
      alone ? importer.ReadFileFromMemory(bytes.data(), bytes.size(), kSteps, &ending[1])
            : importer.ReadFile(file, kSteps);
  if (scene == nullptr)
    throw InputError("{}: cannot be read as a mesh: {}", file.string(), importer.GetErrorString());
  for (const aiMesh* part : std::span(scene->mMeshes, scene->mNumMeshes)) {
    std::vector<int> numbers(part->mNumVertices, -1);
    for (const aiFace& face : std::span(part->mFaces, part->mNumFaces)) {
      if (face.mNumIndices != 3) continue;  // Lines and points are aids of the drawing.
      for (const unsigned corner : std::span(face.mIndices, 3)) {
        if (numbers[corner] < 0) {
          numbers[corner] = static_cast<int>(vertices.size() / 3);
          const aiVector3D& at = part->mVertices[corner];
          vertices.insert(vertices.end(), {at.x, at.y, at.z});
        }
        faces.push_back(numbers[corner]);
      }
    }
  }
}

/// Adds copies of the vertices along each direction in which they spread too little. `scale` takes
/// them to metres.
void Thicken(std::vector<float>& vertices, double scale) {
  const size_t count = vertices.size() / 3;
  std::array<double, 9> spread{};
  for (size_t v = 0; v < count; ++v) {
    for (size_t i = 0; i < spread.size(); ++i) {
      const auto from_first = [&](size_t axis) {
        return double{vertices[3 * v + axis]} - vertices[axis];
      };
      spread[i] += from_first(i / 3) * from_first(i % 3) / static_cast<double>(count);
    }
  }
  Corner squares{};
  std::array<double, 9> axes{};
  std::array<double, 4> turn{};
  const double size = std::max(spread[0] + spread[4] + spread[8], mjMINVAL);
  mju_scl(spread.data(), spread.data(), 1 / size, 9);
  mju_eig3(squares.data(), axes.data(), turn.data(), spread.data());
  const double least = std::max(kThinnestShare * std::sqrt(size), kThinnest / scale);
  for (size_t axis = 0; axis < 3; ++axis) {
    if (size * squares[axis] >= least * least) continue;
    const size_t end = vertices.size();
    for (size_t i = 0; i < end; ++i)
      vertices.push_back(static_cast<float>(vertices[i] + 2 * least * axes[3 * (i % 3) + axis]));
  }
}

}  // namespace

bool EngineReads(const fs::path& file) {
  const std::string ending = Folded(file.extension());
  if (ending == ".obj")
    return std::ifstream(file).peek() != static_cast<unsigned char>(kByteOrderMark[0]);
  if (ending != ".stl") return ending == ".msh";
  // Many a binary file begins with "solid" too, so its length has to tell.
  uint32_t faces = 0;
  std::ifstream(file, std::ios::binary)
      .seekg(kStlHeader)
      .read(reinterpret_cast<char*>(&faces), sizeof faces);
  return faces > 0 && faces <= kMostEngineFaces &&
         fs::file_size(file) == kStlHeader + sizeof faces + kStlFace * faces;
}

bool HasSeveralObjects(const fs::path& file) {
  if (Folded(file.extension()) != ".obj") return false;
  std::ifstream lines(file);
  bool has_faces = false;
  for (std::string line; std::getline(lines, line);) {
    if (has_faces && (line.starts_with("o ") || line.starts_with("g "))) return true;
    has_faces |= line.starts_with("f ");
  }
  return false;
}

bool ReadMesh(mjsMesh& mesh, bool as_hull) {
  std::vector<float> vertices = *mesh.uservert;
  std::vector<int> faces;
  if (const fs::path file = mjs_getString(mesh.file); !file.empty())
    ReadTriangles(file, vertices, faces);
  if (vertices.empty()) return false;
  if (as_hull) {
    faces.clear();
    Thicken(vertices, std::max(mju_norm3(static_cast<const double*>(mesh.scale)), mjMINVAL));
    mesh.inertia = mjMESH_INERTIA_CONVEX;
  }
  mjs_setString(mesh.file, "");
  mjs_setFloat(mesh.uservert, vertices.data(), static_cast<int>(vertices.size()));
  mjs_setInt(mesh.userface, faces.data(), static_cast<int>(faces.size()));
  return true;
}

}  // namespace rollmark
