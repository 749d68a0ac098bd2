#include "rollmark/leaderboards/results/result_reader.h"

#include <algorithm>
#include <atomic>
#include <nlohmann/json.hpp>
#include <optional>

#include "rollmark/framework/parallel.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/tasks/format/common_keys.h"
#include "rollmark/tasks/task.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

struct Piece {
  std::string_view text;
  int line;
};

/// The outermost objects: one, one per line, or those of a list.
std::vector<Piece> SplitObjects(std::string_view text, const fs::path& file) {
  std::vector<Piece> pieces;
  int line = 1;
  int depth = 0;
  size_t begin = 0;
  for (size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '\n') {
      ++line;
    } else if (c == '{') {
      if (depth++ == 0) pieces.push_back({.text = text.substr(begin = at), .line = line});
    } else if (depth == 0) {
      if (std::string_view(" \t\r[],").find(c) != std::string_view::npos) continue;
      if (text.substr(at).starts_with(
              "\xEF\xBB\xBF")) {  // Files that were joined keep their marks.
        at += 2;
        continue;
      }
      throw InputError("{}: line {}: is not a JSON object", file.string(), line);
    } else if (c == '"') {
      for (++at; at < text.size() && text[at] != '"'; ++at) at += text[at] == '\\' ? 1 : 0;
    } else if (c == '}' && --depth == 0) {
      pieces.back().text = text.substr(begin, at + 1 - begin);
    }
  }
  return pieces;
}

std::vector<fs::path> FilesIn(const fs::path& folder) {
  std::vector<fs::path> files;
  for (auto entry = fs::recursive_directory_iterator(folder); entry != end(entry); ++entry) {
    const fs::path& path = entry->path();
    if (path.filename().string().starts_with('.')) {
      entry.disable_recursion_pending();
    } else if ((path.extension() == ".json" || path.extension() == ".jsonl") &&
               entry->is_regular_file()) {
      files.push_back(path);
    }
  }
  std::sort(files.begin(), files.end(),
            [](const fs::path& a, const fs::path& b) { return a.native() < b.native(); });
  return files;
}

bool IsResult(const Node& node) { return node.IsObject() && node.Has("agent") && node.Has("task"); }

class Reading {
 public:
  explicit Reading(const ResultReader& reader) : reader_(reader) {}

  /// Returns whether there was anything to take.
  bool Path(const fs::path& path) {
    found_ = false;
    if (std::error_code ignored; !fs::is_directory(path, ignored)) {
      File(path);
      return found_;
    }
    std::vector<fs::path> singles;
    for (fs::path& file : FilesIn(path)) {
      file.extension() == ".json" ? singles.push_back(std::move(file)) : File(file);
    }
    // Tasks, entries and the like may lie among the results. What is not one JSON object may be
    // many.
    const size_t first = Reserve(singles.size());
    std::vector<char> many(singles.size());
    ParallelFor(std::ssize(singles), [&](int64_t i) {
      std::optional<Node> node;
      try {
        node = Node::Parse(ReadText(singles[i]), singles[i]);
      } catch (const InputError&) {
        many[i] = 1;
        return;
      }
      if (IsResult(*node)) Take(first + i, singles[i], *node);
      if (node->IsList() && !node->json().empty() && IsResult(node->Items()[0])) many[i] = 1;
    });
    for (size_t i = 0; i < singles.size(); ++i) {
      if (many[i] != 0) File(singles[i]);
    }
    return found_;
  }

 private:
  void File(const fs::path& file) {
    const std::string text = ReadText(file);
    const size_t start = text.find_first_not_of(" \t\r\n[");
    if (start == std::string::npos) return;
    if (text[start] != '{') {
      reader_.take_other(file, text);
      found_ = true;
      return;
    }
    const std::vector<Piece> pieces = SplitObjects(text, file);
    const size_t first = Reserve(pieces.size());
    ParallelFor(std::ssize(pieces), [&](int64_t i) {
      const std::string origin = pieces.size() == 1
                                     ? file.string()
                                     : fmt::format("{}: line {}", file.string(), pieces[i].line);
      const Node node = Node::Parse(pieces[i].text, origin);
      if (!IsResult(node)) node.Fail("is not a result: it lacks `agent` or `task`");
      Take(first + i, file, node);
    });
  }

  size_t Reserve(size_t count) {
    reader_.expect(count);
    return std::exchange(count_, count_ + count);
  }

  void Take(size_t index, const fs::path& file, const Node& result) {
    if (result.Has("format")) CheckFormat(result);
    reader_.take(index, file, result);
    found_ = true;
  }

  const ResultReader& reader_;
  size_t count_ = 0;
  std::atomic<bool> found_ = false;
};

}  // namespace

void ResultReader::Read(const std::vector<std::string>& paths) const {
  Reading reading(*this);
  for (const std::string& path : paths) {
    try {
      if (!reading.Path(path)) throw InputError("{}: holds no results", path);
    } catch (const fs::filesystem_error& error) {
      throw InputError("{}: {}", path, error.code().message());
    }
  }
}

}  // namespace rollmark
