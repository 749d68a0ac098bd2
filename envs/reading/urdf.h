// What ROS takes in a URDF, and the engine refuses or reads in another way.
#pragma once

#include <string>
#include <vector>

#include "rollmark/envs/reading/reading.h"

namespace rollmark {

struct ModelText {
  std::string xml;
  bool urdf = false;
  std::vector<std::string> mesh_files;  ///< As they are spelled.
};

/// Returns the text that means to the engine what `xml` means to ROS. MJCF, and a URDF that needs
/// no change, stay as they are.
/// @throws InputError if it is a source for xacro, or in a format that the engine does not read.
ModelText TidyModelText(std::string xml, const std::string& file, Notes& notes);

}  // namespace rollmark
