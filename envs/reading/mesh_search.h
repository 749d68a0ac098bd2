// From the name that a model gives a mesh to its file. docs/robots.md has the order of the search.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "rollmark/envs/reading/reading.h"

namespace rollmark {

class MeshSearch {
 public:
  struct Setup {
    std::filesystem::path model;
    std::filesystem::path mesh_folder;  ///< Where a relative name starts.
    bool strip_paths = false;           ///< The model asks that only the last part of a name count.
    bool gathered = false;              ///< The model names that folder.
    Packages packages;
    std::vector<std::string> spellings;  ///< The names as the model's file has them.
  };

  explicit MeshSearch(Setup setup);

  /// Tells of a name before any is looked for, so that no package's folder is taken for another's.
  void Expect(const std::string& name);

  /// @throws InputError with the name as the model spells it, and the places that were searched.
  std::filesystem::path Find(const std::string& name, Notes& notes);

 private:
  using Places = std::vector<std::filesystem::path>;

  /// The folders that are the package by their own word, or bear its name and have no such word.
  const Places& Homes(const std::string& package);
  /// The folders above the model that could be the package under another name.
  Places Aliases(const std::string& package) const;
  std::string Spelled(const std::string& name) const;

  Setup setup_;
  Places above_;  ///< The model's folder and those above it, nearest first.
  std::map<std::string, Places> homes_;
  std::map<std::filesystem::path, std::string> taken_;  ///< Folders that have served as a package.
};

}  // namespace rollmark
