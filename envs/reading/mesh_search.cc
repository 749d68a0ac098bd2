#include "rollmark/envs/reading/mesh_search.h"

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <optional>
#include <pugixml.hpp>
#include <sstream>
#include <utility>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

constexpr int kDeepestCrawl = 6;

bool IsFile(const fs::path& path) {
  std::error_code ignored;
  return fs::is_regular_file(path, ignored);
}

std::vector<fs::path> Inside(const fs::path& folder) {
  std::error_code error;
  std::vector<fs::path> paths;
  for (fs::directory_iterator at(folder, error); !error && at != fs::directory_iterator();
       at.increment(error)) {
    paths.push_back(at->path());
  }
  std::sort(paths.begin(), paths.end());
  return paths;
}

/// The name that a folder's package.xml gives it; empty if it has none.
std::string PackageName(const fs::path& folder) {
  pugi::xml_document manifest;
  if (!IsFile(folder / "package.xml")) return "";
  manifest.load_file((folder / "package.xml").c_str(),
                     pugi::parse_default | pugi::parse_trim_pcdata);
  return manifest.child("package").child_value("name");
}

/// As ROS does it: a package has no others inside it.
void Crawl(const fs::path& folder, const std::string& package, int depth,
           std::vector<fs::path>& found) {
  const std::string name = PackageName(folder);
  if (name == package) found.push_back(folder);
  if (!name.empty() || depth == 0) return;
  for (const fs::path& inner : Inside(folder)) {
    if (!inner.filename().string().starts_with('.')) Crawl(inner, package, depth - 1, found);
  }
}

std::vector<fs::path> FoldersIn(const char* variable) {
  const char* value = std::getenv(variable);
  std::istringstream list(value == nullptr ? "" : value);
  std::vector<fs::path> folders;
  for (std::string folder; std::getline(list, folder, ':');) {
    if (!folder.empty()) folders.push_back(fs::absolute(folder));
  }
  return folders;
}

/// package://NAME/PATH, or Gazebo's model://NAME/PATH. The engine leaves one slash of the two.
struct Packaged {
  std::string package;
  fs::path inside;
};

std::optional<Packaged> AsPackaged(const std::string& name) {
  if (!name.starts_with("package:") && !name.starts_with("model:")) return std::nullopt;
  const fs::path path = fs::path(name.substr(name.find(':') + 1)).relative_path();
  if (!path.has_parent_path()) return Packaged{.package = ".", .inside = path};
  return Packaged{.package = *path.begin(), .inside = path.lexically_relative(*path.begin())};
}

std::string WithoutPercents(std::string url) {
  for (size_t at = url.find('%'); at != std::string::npos && at + 2 < url.size();
       at = url.find('%', at + 1)) {
    unsigned char code = 0;
    if (std::from_chars(&url[at + 1], &url[at + 3], code, 16).ptr == &url[at + 3])
      url.replace(at, 3, 1, static_cast<char>(code));
  }
  return url;
}

/// A model from Windows need not spell a file's name in the right case.
std::optional<fs::path> InOtherCase(const fs::path& path) {
  std::vector<fs::path> files = Inside(path.parent_path());
  std::erase_if(files, [&](const fs::path& file) {
    return Folded(file.filename()) != Folded(path.filename());
  });
  return files.size() == 1 ? std::optional(files[0]) : std::nullopt;
}

std::string Listed(const std::vector<fs::path>& paths) {
  return Join(std::vector<std::string>(paths.begin(), paths.end()));
}

}  // namespace

MeshSearch::MeshSearch(Setup setup) : setup_(std::move(setup)) {
  for (fs::path folder = setup_.model.parent_path(); folder.has_relative_path();
       folder = folder.parent_path()) {
    above_.push_back(folder);
  }
}

const MeshSearch::Places& MeshSearch::Homes(const std::string& package) {
  if (homes_.contains(package)) return homes_[package];
  Places& homes = homes_[package];
  if (setup_.packages.contains(package)) return homes = {fs::absolute(setup_.packages[package])};
  const auto add_by_name = [&](const fs::path& folder) {
    const std::string name = PackageName(folder);
    std::error_code ignored;
    if ((name.empty() || package == ".") && fs::is_directory(folder, ignored))
      homes.push_back(folder);
  };
  for (const fs::path& folder : above_) {
    if (PackageName(folder) == package) homes.push_back(folder);
    add_by_name(folder / package);
    for (const fs::path& inner : Inside(folder)) Crawl(inner, package, 0, homes);
  }
  for (const fs::path& folder : FoldersIn("ROS_PACKAGE_PATH")) {
    Crawl(folder, package, kDeepestCrawl, homes);
    add_by_name(folder / package);
  }
  for (const fs::path& prefix : FoldersIn("AMENT_PREFIX_PATH")) {
    Crawl(prefix / "share" / package, package, 0, homes);
    add_by_name(prefix / "share" / package);
  }
  // As in ROS, the first that says it is the package hides all later ones.
  const auto first = std::find_if(homes.begin(), homes.end(), [&](const fs::path& home) {
    return PackageName(home) == package;
  });
  if (first != homes.end()) homes.erase(first + 1, homes.end());
  return homes;
}

MeshSearch::Places MeshSearch::Aliases(const std::string& package) const {
  Places aliases;
  const Places& homes = homes_.at(package);
  if (setup_.packages.contains(package) || (!homes.empty() && PackageName(homes.back()) == package))
    return aliases;
  for (const fs::path& folder : above_) {
    const auto owner = taken_.find(folder);
    if (!PackageName(folder).empty() || (owner != taken_.end() && owner->second != package))
      return {};
    aliases.push_back(folder);
  }
  return aliases;
}

void MeshSearch::Expect(const std::string& name) {
  const std::optional<Packaged> packaged = AsPackaged(name);
  if (!packaged) return;
  for (const fs::path& home : Homes(packaged->package)) taken_.emplace(home, packaged->package);
}

std::string MeshSearch::Spelled(const std::string& name) const {
  for (const std::string& spelling : setup_.spellings) {
    std::string plain = spelling;
    std::replace(plain.begin(), plain.end(), '\\', '/');
    if (fs::path(plain).lexically_normal() == fs::path(name).lexically_normal()) return spelling;
  }
  return name;
}

fs::path MeshSearch::Find(const std::string& name, Notes& notes) {
  const std::optional<Packaged> packaged = AsPackaged(name);
  Places places;
  if (setup_.strip_paths) places.push_back(setup_.mesh_folder / fs::path(name).filename());
  Places aliases;
  if (packaged) {
    for (const fs::path& home : Homes(packaged->package)) places.push_back(home / packaged->inside);
    aliases = Aliases(packaged->package);
  } else if (name.starts_with("file:")) {
    std::string path = Spelled(name).substr(std::string_view("file:").size());
    if (path.starts_with("//")) path.erase(0, path.starts_with("//localhost/") ? 11 : 2);
    places.push_back(setup_.mesh_folder / path);
    if (WithoutPercents(path) != path) places.push_back(setup_.mesh_folder / WithoutPercents(path));
  } else {
    places.push_back(setup_.mesh_folder / name);
  }

  for (const fs::path& place : places) {
    if (IsFile(place)) return place;
  }
  for (const fs::path& alias : aliases) {
    if (!packaged || !IsFile(alias / packaged->inside)) continue;
    if (taken_.emplace(alias, packaged->package).second) {
      notes.push_back(fmt::format("The folder '{}' is taken for the package '{}'.",
                                  alias.filename().string(), packaged->package));
    }
    return alias / packaged->inside;
  }
  // Whoever gave a URDF a `meshdir` has gathered its meshes there.
  if (packaged && setup_.gathered && IsFile(setup_.mesh_folder / packaged->inside.filename()))
    return setup_.mesh_folder / packaged->inside.filename();
  for (const fs::path& place : places) {
    if (const std::optional<fs::path> file = InOtherCase(place)) return *file;
  }

  std::string message =
      fmt::format("{}: the mesh '{}' is missing.", setup_.model.string(), Spelled(name));
  if (!places.empty()) message += fmt::format(" It is not at {}.", Listed(places));
  if (!packaged || setup_.packages.contains(packaged->package)) throw InputError("{}", message);
  throw InputError(
      "{0} The package '{1}' was looked for in {2} and the folders above it, in $ROS_PACKAGE_PATH "
      "and in "
      "$AMENT_PREFIX_PATH. Say where it is with `new task --package {1}=DIR`, or with the task's "
      "key `packages`",
      message, packaged->package, setup_.model.parent_path().string());
}

}  // namespace rollmark
