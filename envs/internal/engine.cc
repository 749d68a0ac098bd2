#include "rollmark/envs/internal/engine.h"

#include <dlfcn.h>
#include <mujoco/mujoco.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <mutex>

#include "rollmark/framework/errors.h"

// NOLINTNEXTLINE(readability-identifier-naming): it is in engine_math.cc.
extern "C" void rollmark_use_stock_sines(bool stock);

namespace rollmark {
namespace {

void HandleLog(const mjLogMessage* log) {
  if (log->level != mjLOG_ERROR) return;
  internal::Landing& landing = internal::ThisThreadsLanding();
  std::snprintf(landing.message.data(), landing.message.size(), "engine error: %.480s",
                static_cast<const char*>(log->subject));
  // NOLINTNEXTLINE(modernize-avoid-setjmp-longjmp): the handler must not return; see Guarded.
  if (landing.target != nullptr) std::longjmp(*landing.target, 1);
  fmt::print(stderr, "rollmark: unguarded {}\n", landing.message.data());
  std::abort();
}

void LoadEnginePlugins() {
  Dl_info library{};
  if (dladdr(mj_versionString(), &library) == 0) return;
  const auto folder =
      std::filesystem::path(library.dli_fname).parent_path() / "rollmark_engine_plugins";
  mj_loadAllPluginLibraries(folder.c_str(), nullptr);
}

}  // namespace

internal::Landing& internal::ThisThreadsLanding() {
  thread_local Landing landing;
  return landing;
}

void StartEngine() {
  static std::once_flag once;
  std::call_once(once, [] {
    if (mj_version() != mjVERSION_HEADER) {
      throw std::runtime_error(fmt::format("built against MuJoCo {}, but the library is {}",
                                           mjVERSION_HEADER, mj_version()));
    }
    mju_setLogHandler(HandleLog);
    LoadEnginePlugins();
  });
}

StockSines::StockSines() { rollmark_use_stock_sines(true); }
StockSines::~StockSines() { rollmark_use_stock_sines(false); }

std::string EngineVersion() { return mj_versionString(); }

}  // namespace rollmark
