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

/// Removes a mesh with its geoms, if they neither touch nor weigh anything.
bool DropIfOnlySeen(mjSpec& spec, mjsElement* mesh) {
  std::vector<mjsElement*> geoms;
  for (mjsElement* element : ElementsOf(spec, mjOBJ_GEOM)) {
    const mjsGeom& geom = *mjs_asGeom(element);
    if (NameOf(mesh) != mjs_getString(geom.meshname)) continue;
    const bool stated = mjs_getParent(element)->explicitinertial &&
                        mjs_getCompiler(element)->inertiafromgeom != mjINERTIAFROMGEOM_TRUE;
    const bool weighs = !stated && geom.mass != 0 && (geom.mass > 0 || geom.density > 0) &&
                        mjs_getParent(element) != mjs_findBody(&spec, "world");
    if (geom.contype != 0 || geom.conaffinity != 0 || weighs) return false;
    geoms.push_back(element);
  }
  for (mjsElement* geom : geoms) mjs_delete(&spec, geom);
  mjs_delete(&spec, mesh);
  return true;
}

/// Points each mesh at its file, and reads those that the engine cannot.
void SupplyMeshes(mjSpec& spec, MeshSearch& search, Notes& notes) {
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
    mjsMesh& mesh = *mjs_asMesh(element);
    fs::path file;
    try {
      file = search.Find(mjs_getString(mesh.file), notes);
    } catch (const InputError&) {
      if (!DropIfOnlySeen(spec, element)) throw;
      ++dropped;
      continue;
    }
    mjs_setString(mesh.file, file.c_str());
    if (!EngineReads(file) && *mjs_getString(mesh.content_type) == '\0')
      ReadMesh(mesh, /*as_hull=*/false);
  }
  spec.strippath = false;
  if (dropped > 0)
    notes.push_back(fmt::format("Visual meshes that are missing are left out: {}.", dropped));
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
                     .packages = packages,
                     .spellings = text.mesh_files});
  SupplyMeshes(*spec, search, notes);
  return spec;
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
      ReadMesh(*mjs_asMesh(mesh), /*as_hull=*/true);
      notes.push_back(fmt::format(
          "The mesh '{}' is no sound solid, so its convex hull stands for it.", NameOf(mesh)));
    }
  }
}

}  // namespace rollmark
