#include "rollmark/envs/reading/reading.h"

#include <algorithm>

#include "rollmark/envs/internal/arena.h"
#include "rollmark/envs/reading/mesh_files.h"
#include "rollmark/envs/reading/mesh_search.h"
#include "rollmark/envs/reading/urdf.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

constexpr mjtSize kRoomyArena = mjtSize{1} << 26;

/// A mesh with the geoms that have its shape.
struct MeshUse {
  mjsElement* mesh;
  std::vector<mjsElement*> geoms;
  bool touches = false;
  bool weighs = false;

  MeshUse(mjSpec& spec, mjsElement* used) : mesh(used) {
    for (mjsElement* element : ElementsOf(spec, mjOBJ_GEOM)) {
      const mjsGeom& geom = *mjs_asGeom(element);
      if (NameOf(mesh) != mjs_getString(geom.meshname)) continue;
      const mjsBody* body = mjs_getParent(element);
      const bool stated =
          body->explicitinertial && spec.compiler.inertiafromgeom != mjINERTIAFROMGEOM_TRUE;
      weighs |= !stated && geom.mass != 0 && (geom.mass > 0 || geom.density > 0) &&
                body != mjs_findBody(&spec, "world");
      touches |= geom.contype != 0 || geom.conaffinity != 0;
      geoms.push_back(element);
    }
  }

  void Drop(mjSpec& spec) const {
    for (mjsElement* geom : geoms) mjs_delete(&spec, geom);
    mjs_delete(&spec, mesh);
  }
};

/// Points each mesh at its file, and reads those that the engine cannot.
void SupplyMeshes(mjSpec& spec, bool urdf, MeshSearch& search, Notes& notes) {
  std::vector<mjsElement*> meshes;
  for (mjsElement* element : ElementsOf(spec, mjOBJ_MESH)) {
    const std::string file = mjs_getString(mjs_asMesh(element)->file);
    if (file.empty() || mjs_getCompiler(element) != &spec.compiler)
      continue;  // Or an attached model's.
    if (NameOf(element).empty()) mjs_setName(element, fs::path(file).stem().c_str());
    search.Expect(file);
    meshes.push_back(element);
  }
  int dropped = 0;
  for (mjsElement* element : meshes) {
    const MeshUse use(spec, element);
    mjsMesh& mesh = *mjs_asMesh(element);
    try {
      const fs::path file = search.Find(mjs_getString(mesh.file), notes);
      mjs_setString(mesh.file, file.c_str());
      // Of an OBJ, the engine weighs only the first object. The maker of an MJCF has seen the
      // outcome.
      const bool misread = urdf && use.weighs && HasSeveralObjects(file);
      if ((EngineReads(file) && !misread) || *mjs_getString(mesh.content_type) != '\0' ||
          ReadMesh(mesh, /*as_hull=*/false))
        continue;
      notes.push_back(fmt::format("The mesh '{}' is empty, and is left out.", NameOf(element)));
    } catch (const InputError&) {
      if (use.touches || use.weighs) throw;
      ++dropped;
    }
    use.Drop(spec);
  }
  spec.strippath = false;
  if (dropped > 0)
    notes.push_back(
        fmt::format("Visual meshes that are missing or damaged are left out: {}.", dropped));
}

/// The mesh that an error of the engine's compiler is about, if any.
mjsElement* BlamedMesh(const mjSpec& spec, const std::string& error) {
  const auto says = [&](const std::string& words) {
    return error.find(words) != std::string::npos;
  };
  for (mjsElement* element : ElementsOf(spec, mjOBJ_MESH)) {
    const std::string file = mjs_getString(mjs_asMesh(element)->file);
    const bool named = says(fmt::format("Element name '{}'", NameOf(element))) &&
                       (says("mesh") || says("qhull") || says("vertices"));
    if (named || (!file.empty() && says(file))) return element;
  }
  return nullptr;
}

}  // namespace

std::vector<mjsElement*> ElementsOf(const mjSpec& spec, mjtObj kind) {
  std::vector<mjsElement*> elements;
  for (mjsElement* element = mjs_firstElement(&spec, kind); element != nullptr;
       element = mjs_nextElement(&spec, element)) {
    elements.push_back(element);
  }
  return elements;
}

std::string NameOf(mjsElement* element) { return mjs_getString(mjs_getName(element)); }

// The decoded text stands in for the file under its own path, so relative includes are found.
SpecPtr ParseModelFile(const fs::path& path, const Packages& packages, Notes& notes) {
  const ModelText text = TidyModelText(ReadText(path), path, notes);
  const fs::path file = fs::canonical(path);
  SpecPtr spec = ParseModel(file, {{file, text.xml}});
  // The engine would merge a link on a fixed joint into its parent, and a cost could not name it.
  if (text.urdf && text.xml.find("fusestatic") == std::string::npos)
    spec->compiler.fusestatic = false;
  MeshSearch search({.model = file,
                     .mesh_folder = file.parent_path() / mjs_getString(spec->compiler.meshdir),
                     .strip_paths = spec->strippath,
                     .gathered = *mjs_getString(spec->compiler.meshdir) != '\0',
                     .packages = packages,
                     .spellings = text.mesh_files});
  SupplyMeshes(*spec, text.urdf, search, notes);
  return spec;
}

bool IsUrdf(const fs::path& path) {
  Notes unread;
  return TidyModelText(ReadText(path), path, unread).urdf;
}

ModelPtr CompileMending(mjSpec& spec, const std::string& name, Notes& notes) {
  std::vector<mjsElement*> mended;
  for (;;) {
    try {
      return Compile(spec, name);
    } catch (const InputError& error) {
      const std::string what = error.what();
      if (what.find("stack overflow") != std::string::npos && spec.memory < kLargestArena) {
        spec.memory = std::max(4 * spec.memory, kRoomyArena);
        continue;
      }
      mjsElement* mesh = BlamedMesh(spec, what);
      if (mesh == nullptr || std::count(mended.begin(), mended.end(), mesh) > 0) throw;
      mended.push_back(mesh);
      if (!ReadMesh(*mjs_asMesh(mesh), /*as_hull=*/true)) throw;
      notes.push_back(fmt::format(
          "The mesh '{}' is no sound solid, so its convex hull stands for it.", NameOf(mesh)));
    }
  }
}

}  // namespace rollmark
