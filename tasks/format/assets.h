// Other people's models. They come from pinned packages on PyPI, and are kept in the user's cache.
#pragma once

#include <filesystem>
#include <string>

namespace rollmark {

/// Whether `model` has the form "gymnasium:hopper.xml", "menagerie:unitree_go1/scene.xml" or
/// "dm_control:walker.xml".
bool IsOutsideModel(const std::string& model);

/// Returns such a model's file, after fetching its package if need be. Any number of processes may
/// do so at once. $MENAGERIE_ROOT, if set, is searched first for Menagerie's models.
/// @throws InputError if there is no such model, or it cannot be fetched.
std::filesystem::path FetchModel(const std::string& model);

/// The Python that fetches, and whose installed packages are looked at first. Our module sets its
/// own.
std::string& FetchingPython();

/// $ROLLMARK_CACHE, else $XDG_CACHE_HOME/rollmark, else ~/.cache/rollmark.
std::filesystem::path CacheFolder();

}  // namespace rollmark
