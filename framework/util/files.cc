#include "rollmark/framework/util/files.h"

#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cerrno>
#include <fstream>
#include <random>
#include <system_error>

#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

using std::string_view_literals::operator""sv;

std::string LastError() { return std::generic_category().message(errno); }

/// Converts `bytes` to UTF-8, unless they are not valid in `encoding`.
bool ToUtf8(std::string& bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) return false;
  const bool changes = encoding != "UTF-8"sv;
  std::string text;
  char* in = bytes.data();
  size_t in_left = bytes.size();
  bool valid = true;
  std::array<char, 65536> block{};
  while (valid && in_left > 0) {
    char* out = block.data();
    size_t out_left = block.size();
    valid = iconv(converter, &in, &in_left, &out, &out_left) != SIZE_MAX || errno == E2BIG;
    if (changes) text.append(block.data(), block.size() - out_left);
  }
  iconv_close(converter);
  if (valid && changes) bytes = std::move(text);
  return valid;
}

/// Without a mark, the zero bytes round an ASCII first character give the encoding away.
const char* Encoding(std::string_view bytes) {
  if (bytes.size() < 4) return "UTF-8";
  if (bytes.starts_with("\0\0"sv)) return "UTF-32BE";
  if (bytes.substr(2, 2) == "\0\0"sv) return "UTF-32LE";
  if (bytes.starts_with("\xFE\xFF") || bytes[0] == '\0') return "UTF-16BE";
  if (bytes.starts_with("\xFF\xFE") || bytes[1] == '\0') return "UTF-16LE";
  return "UTF-8";
}

/// Nothing marks a code page. Windows-1252 is the guess, unless the text has a longer run of
/// special letters than Western languages have, or some of it is UTF-8.
void RequireWestern(const std::string& bytes, const std::filesystem::path& path) {
  constexpr ptrdiff_t kLongestRun = 3;
  constexpr std::string_view kPunctuation = "\x85\x91\x92\x93\x94\x95\x96\x97\xA0\xAB\xBB";
  constexpr std::string_view kUsualInUtf8 = "\xC2\xC3\xCE\xCF\xE2";  // As first bytes.
  const auto special = [](char c) { return static_cast<unsigned char>(c) >= 0x80; };
  const auto letter = [&](char c) { return kPunctuation.find(c) == std::string_view::npos; };
  for (auto end = bytes.begin(); end != bytes.end();) {
    const auto begin = std::find_if(end, bytes.end(), special);
    end = std::find_if_not(begin, bytes.end(), special);
    const bool like_utf8 = end - begin > 1 && kUsualInUtf8.find(*begin) != std::string_view::npos &&
                           static_cast<unsigned char>(begin[1]) < 0xC0 && letter(begin[1]);
    if (std::count_if(begin, end, letter) <= kLongestRun && !like_utf8) continue;
    throw InputError(
        "{}: is neither UTF-8 throughout nor, to judge by line {}, Windows-1252. Save it as UTF-8",
        path.string(), 1 + std::count(bytes.begin(), begin, '\n'));
  }
}

/// Also gives the file the permissions of the one that it is to replace.
bool WriteAll(int file, const std::filesystem::path& replaced, std::string_view content) {
  if (struct stat old{}; stat(replaced.c_str(), &old) == 0) fchmod(file, old.st_mode & ACCESSPERMS);
  while (!content.empty()) {
    const ssize_t written = write(file, content.data(), content.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) content.remove_prefix(written);
  }
  return fsync(file) == 0;
}

/// Writes a file that gets its name only once it is whole, so that a killed process leaves nothing.
/// Not every file system can.
bool WriteThenName(const std::filesystem::path& path, const std::string& draft,
                   std::string_view content) {
  const std::filesystem::path folder = path.has_parent_path() ? path.parent_path() : ".";
  const int file = open(folder.c_str(), O_WRONLY | O_TMPFILE | O_CLOEXEC, 0666);
  if (file < 0) return false;
  const auto name = [self = fmt::format("/proc/self/fd/{}", file)](const char* to) {
    return linkat(AT_FDCWD, self.c_str(), AT_FDCWD, to, AT_SYMLINK_FOLLOW) == 0;
  };
  const bool done =
      WriteAll(file, path, content) &&
      (name(path.c_str()) || (name(draft.c_str()) && rename(draft.c_str(), path.c_str()) == 0));
  close(file);
  if (!done) unlink(draft.c_str());
  return done;
}

/// Such as /proc/self/fd/1, to which /dev/stdout leads. It looks like a link, but is an open
/// stream.
bool IsDescriptor(const std::filesystem::path& path) {
  std::error_code ignored;
  const std::filesystem::path folder = std::filesystem::canonical(path.parent_path(), ignored);
  return folder.string().starts_with("/proc/") && folder.filename() == "fd";
}

}  // namespace

std::filesystem::path FollowLinks(std::filesystem::path path) {
  constexpr int kMostLinks = 40;  // As in the kernel.
  std::error_code ignored;
  for (int i = 0; std::filesystem::is_symlink(path, ignored) && !IsDescriptor(path); ++i) {
    if (i == kMostLinks)
      throw InputError("cannot write {}: its links go round in a circle", path.string());
    path = path.parent_path() / std::filesystem::read_symlink(path, ignored);
  }
  return path;
}

std::string ReadBytes(const std::filesystem::path& path) {
  const auto refuse_if_large = [&](uintmax_t size) {
    if (size <= kLargestFileBytes) return;
    throw InputError("{}: larger than the limit of {} MiB", path.string(),
                     kLargestFileBytes >> 20U);
  };
  std::ifstream file(path, std::ios::binary);
  if (!file) throw InputError("{}: {}", path.string(), LastError());
  if (std::filesystem::is_directory(path)) throw InputError("{}: is a folder", path.string());
  std::string bytes;
  if (std::filesystem::is_regular_file(path)) {
    refuse_if_large(std::filesystem::file_size(path));
    bytes.reserve(std::filesystem::file_size(path));
  }
  std::array<char, 65536> block{};
  while (file.read(block.data(), block.size()) || file.gcount() > 0) {
    refuse_if_large(bytes.size() + file.gcount());
    bytes.append(block.data(), file.gcount());
  }
  return bytes;
}

std::string ReadText(const std::filesystem::path& path) {
  std::string text = ReadBytes(path);
  bool decoded = ToUtf8(text, Encoding(text));
  if (!decoded && text.find('\0') == std::string::npos) {
    RequireWestern(text, path);
    decoded = ToUtf8(text, "WINDOWS-1252");
  }
  if (!decoded || text.find('\0') != std::string::npos)
    throw InputError("{}: not a text file", path.string());
  while (text.starts_with("\xEF\xBB\xBF")) text.erase(0, 3);
  return text;
}

void WriteAtomically(const std::filesystem::path& named, std::string_view content) {
  const std::filesystem::path path = FollowLinks(named);
  std::error_code ignored;  // A folder that cannot be made shows when the file is opened.
  if (std::filesystem::is_other(path, ignored) || IsDescriptor(path)) {  // Never replace those.
    std::fflush(nullptr);
    if (std::ofstream(path, std::ios::app) << content << std::flush) return;
    throw InputError("cannot write {}: {}", path.string(), LastError());
  }
  std::filesystem::create_directories(path.parent_path(), ignored);
  const std::string draft = fmt::format("{}.{:x}.tmp", path.string(), std::random_device()());
  if (WriteThenName(path, draft, content)) return;
  const int file = open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  const bool done =
      file >= 0 && WriteAll(file, path, content) && rename(draft.c_str(), path.c_str()) == 0;
  const std::string reason = LastError();
  if (file >= 0) close(file);
  if (done) return;
  unlink(draft.c_str());
  throw InputError("cannot write {}: {}", path.string(), reason);
}

void RequireWritableFolder(const std::filesystem::path& folder) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (!error && access(folder.c_str(), W_OK | X_OK) == 0) return;
  throw InputError("cannot write to the folder '{}': {}", folder.string(),
                   error ? error.message() : LastError());
}

std::string SafeFileName(std::string_view name) {
  std::string safe(name.substr(0, 80));
  for (char& letter : safe) {
    if (std::isalnum(static_cast<unsigned char>(letter)) == 0 && letter != '-') letter = '_';
  }
  return safe.empty() || safe[0] == '-' ? "_" + safe : safe;
}

}  // namespace rollmark
