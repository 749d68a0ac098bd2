#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

namespace rollmark {

inline constexpr uintmax_t kLargestFileBytes = uintmax_t{1} << 30U;

/// @throws InputError if the file is missing, unreadable, or over kLargestFileBytes.
std::string ReadBytes(const std::filesystem::path& path);

/// Returns a file as UTF-8 without a byte-order mark. Reads UTF-8, UTF-16 and UTF-32 with or
/// without a mark, and Windows-1252.
/// @throws InputError if it is missing, unreadable, in none of those, or over kLargestFileBytes.
std::string ReadText(const std::filesystem::path& path);

/// The file that writing to `path` means: the end of its symbolic links, which need not exist.
/// @throws InputError if they go round in a circle.
std::filesystem::path FollowLinks(std::filesystem::path path);

/// Writes a file so that readers see all of it or none, creating its folder. A link stays a link,
/// and a file keeps its permissions.
/// @throws InputError naming the path and the system's reason.
void WriteAtomically(const std::filesystem::path& named, std::string_view content);

/// Creates a folder if need be, so that long work does not end with nowhere to go.
/// @throws InputError if files cannot be written there.
void RequireWritableFolder(const std::filesystem::path& folder);

/// Returns `name` as one harmless path component.
std::string SafeFileName(std::string_view name);

}  // namespace rollmark
