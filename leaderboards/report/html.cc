#include "rollmark/leaderboards/report/html.h"

#include <zlib.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "rollmark/framework/util/json_values.h"
#include "rollmark/leaderboards/replay/embedded.h"
#include "rollmark/leaderboards/report/embedded.h"

namespace rollmark {
namespace {

/// JSON that cannot end its script element.
std::string InScript(const Json& json) {
  std::string text;
  for (const char c : Dump(json))
    text += c == '<' ? std::string_view("\\u003c") : std::string_view(&c, 1);
  return text;
}

}  // namespace

std::string Base64(std::string_view bytes) {
  constexpr std::string_view kDigits =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (size_t at = 0; at < bytes.size(); at += 3) {
    const size_t count = std::min<size_t>(3, bytes.size() - at);
    uint32_t bits = 0;
    for (size_t i = 0; i < 3; ++i)
      bits = bits << 8U | (i < count ? static_cast<unsigned char>(bytes[at + i]) : 0U);
    for (size_t i = 0; i < 4; ++i) text += i <= count ? kDigits[bits >> (18 - 6 * i) & 63U] : '=';
  }
  return text;
}

std::string Packed(const Json& json) {
  const std::string text = Dump(json);
  uLongf size = compressBound(text.size());
  std::string deflated(size, '\0');
  if (compress(reinterpret_cast<Bytef*>(deflated.data()), &size,
               reinterpret_cast<const Bytef*>(text.data()), text.size()) != Z_OK)
    throw std::runtime_error("there is no memory to compress the page");
  deflated.resize(size);
  return Base64(deflated);
}

std::string FilledPage(const std::string& name, const Json& data, bool replays) {
  if (name == "data") return InScript(data);
  if (name == "player.html" && !replays) return "";
  std::string_view page = (ReportFiles().contains(name) ? ReportFiles() : ReplayFiles()).at(name);
  std::string html;
  while (name.ends_with(".html") && page.find('@') != std::string_view::npos) {
    const size_t at = page.find('@');
    const size_t end = page.find('@', at + 1);
    html.append(page.substr(0, at));
    html.append(FilledPage(std::string(page.substr(at + 1, end - at - 1)), data, replays));
    page.remove_prefix(end + 1);
  }
  return html.append(page);
}

}  // namespace rollmark
