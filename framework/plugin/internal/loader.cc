#include "rollmark/framework/plugin/internal/loader.h"

#include <dlfcn.h>

#include <mutex>
#include <sstream>

#include "rollmark/framework/plugin/internal/context.h"
#include "rollmark/framework/plugin/internal/sized.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/hash.h"

namespace rollmark {
namespace {

static_assert(static_cast<int>(Track::kPlanning) == ROLLMARK_PLANNING &&
              static_cast<int>(Option::Type::kNumbers) == ROLLMARK_NUMBERS);

std::string OrEmpty(const char* text) { return text == nullptr ? "" : text; }

Option ToOption(const RollmarkOption& plain) {
  Option option{.name = OrEmpty(plain.name),
                .type = static_cast<Option::Type>(plain.type),
                .range = {plain.low, plain.high},
                .help = OrEmpty(plain.help)};
  if (plain.type < ROLLMARK_FLAG || plain.type > ROLLMARK_NUMBERS)
    throw InputError("option '{}' has no RollmarkOptionType", option.name);
  std::istringstream choices(OrEmpty(plain.choices));
  for (std::string choice; std::getline(choices >> std::ws, choice, ',');)
    option.choices.push_back(choice);
  return Option::WithDefault(option, plain.fallback == nullptr
                                         ? std::nullopt
                                         : std::optional<std::string>(plain.fallback));
}

RollmarkPlugin ReadTable(const RollmarkPlugin* theirs) {
  if (theirs->version != ROLLMARK_ABI_VERSION) {
    throw InputError(
        "it was built for version {} of the plugin ABI, and this rollmark has version {}; rebuild "
        "it with this release's headers",
        theirs->version, ROLLMARK_ABI_VERSION);
  }
  return ReadSized<RollmarkPlugin>(theirs, theirs->size, kFirstPluginSize, "its table");
}

Agent ToAgent(const RollmarkPlugin& plugin) {
  if (plugin.train == nullptr) throw InputError("its table has no train function");
  if (plugin.track < ROLLMARK_SAMPLED || plugin.track > ROLLMARK_PLANNING)
    throw InputError("its table has no RollmarkTrack");
  if (plugin.option_count > 0 && plugin.options == nullptr)
    throw InputError("its table counts options, but has none");
  Agent agent{.name = OrEmpty(plugin.name),
              .description = OrEmpty(plugin.description),
              .track = static_cast<Track>(plugin.track)};
  for (int i = 0; i < plugin.option_count; ++i)
    agent.options.push_back(ToOption(plugin.options[i]));
  agent.train = [plugin](Session& session) {
    const PluginProblemPtr problem = std::make_shared<PluginProblem>(session.problem());
    RollmarkContext context{
        .problem = problem, .random = session.random(), .session = &session, .plugin = &plugin};
    context.Conclude(plugin.train(&PluginHost(), &context, plugin.data));
  };
  return agent;
}

/// The system would hand out the library that it has, and results would bear the new one's hash.
void RequireUnchanged(const std::string& file, const std::string& hash) {
  static std::mutex mutex;
  static std::map<std::filesystem::path, std::string> loaded;
  const std::scoped_lock lock(mutex);
  if (loaded.emplace(std::filesystem::canonical(file), hash).first->second == hash) return;
  throw InputError(
      "it has changed since this process loaded it; restart the program to load the new build");
}

const RollmarkPlugin* Open(const std::string& file, const std::string& hash) {
  // A path with a slash is not searched for among the system's libraries.
  void* library = dlopen(std::filesystem::absolute(file).c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) throw InputError("cannot load it as a shared library: {}", dlerror());
  RequireUnchanged(file, hash);
  const auto entry =
      reinterpret_cast<decltype(&rollmark_plugin)>(dlsym(library, "rollmark_plugin"));
  if (entry == nullptr)
    throw InputError("it is no rollmark plugin: the symbol rollmark_plugin is missing");
  const RollmarkPlugin* first = entry();
  if (first == nullptr) throw InputError("rollmark_plugin() returned null");
  return first;
}

}  // namespace

void LoadPlugin(const std::string& file, Registry& registry) {
  const std::string hash = Hash().Add(ReadBytes(file)).Hex();
  try {
    for (const RollmarkPlugin* next = Open(file, hash); next != nullptr;) {
      const RollmarkPlugin plugin = ReadTable(next);
      next = plugin.next;
      Agent agent = ToAgent(plugin);
      agent.plugin = file;
      agent.plugin_hash = hash;
      registry.Add(agent);
      if (plugin.act == nullptr) continue;
      registry.AddPolicyKind(PolicyKind(plugin),
                             [act = PluginFunction{plugin.act, plugin.data}](
                                 const SavedPolicy& saved, const Problem& problem) {
                               return LoadPluginPolicy(saved, problem, act);
                             });
    }
  } catch (const InputError& error) {
    throw InputError("{}: {}", file, error.what());
  }
}

}  // namespace rollmark
