// The formats of meshes that the engine does not read, such as COLLADA and ASCII STL.
#pragma once

#include <filesystem>

#include "rollmark/envs/model.h"

namespace rollmark {

bool EngineReads(const std::filesystem::path& file);
/// Whether it is an OBJ file with more than one object or group.
bool HasSeveralObjects(const std::filesystem::path& file);

/// Gives the mesh the vertices and faces of its file, in metres, in place of the file's name. A
/// hull keeps no faces, and gets a little thickness if it is flat. Returns false if the file is a
/// mesh of nothing.
/// @throws InputError if it is none at all.
bool ReadMesh(mjsMesh& mesh, bool as_hull);

}  // namespace rollmark
