// Reading a model as its maker published it, where the engine alone would refuse or misread it.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "rollmark/envs/model.h"

namespace rollmark {

/// The folders of ROS packages, by name.
using Packages = std::map<std::string, std::filesystem::path>;
/// A sentence on each thing that was not taken as the model has it.
using Notes = std::vector<std::string>;

/// As the ParseModelFile of model.h, which knows no packages but those that it finds.
SpecPtr ParseModelFile(const std::filesystem::path& path, const Packages& packages, Notes& notes);

bool IsUrdf(const std::filesystem::path& path);

/// As Compile. It takes the convex hull of a mesh that is open, inside out or flat, and gives a
/// model more memory if it states too little.
ModelPtr CompileMending(mjSpec& spec, const std::string& name, Notes& notes);

/// All of a model's elements of one kind.
std::vector<mjsElement*> ElementsOf(const mjSpec& spec, mjtObj kind);
std::string NameOf(mjsElement* element);

}  // namespace rollmark
