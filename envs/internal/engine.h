// MuJoCo's process-wide state: its version, its plugins and its error handler.
#pragma once

#include <array>
#include <csetjmp>
#include <string>

#include "rollmark/framework/world.h"

namespace rollmark {

/// Prepares the engine, once; every Model calls it. Warnings are silenced, since plants read them
/// from mjData. Call into the engine through `Guarded`, or an error aborts the process.
/// @throws std::runtime_error if the library and its header differ in version.
void StartEngine();

std::string EngineVersion();

/// While one lives, the engine takes sines and cosines from this machine's C library, as the stock
/// engine does. Their last bit differs from ours, which a body that tumbles magnifies until the
/// episode is another. No simulation may be running when it comes or goes.
class StockSines {
 public:
  StockSines();
  StockSines(const StockSines&) = delete;
  StockSines& operator=(const StockSines&) = delete;
  ~StockSines();
};

namespace internal {

/// Where this thread goes when the engine reports an error, and the error's text.
struct Landing {
  std::jmp_buf* target = nullptr;
  std::array<char, 512> message{};
};
Landing& ThisThreadsLanding();

}  // namespace internal

/// Returns what `calls` returns, or the engine's error message. An error jumps out of `calls`, so
/// nothing that needs a destructor may be alive there while the engine runs; and the mjData in use
/// has to be reset afterwards.
template <typename Calls>
Fault Guarded(const Calls& calls) {
  struct Scope {
    internal::Landing& landing = internal::ThisThreadsLanding();
    std::jmp_buf* outer = landing.target;
    ~Scope() { landing.target = outer; }
  };
  const Scope scope;
  std::jmp_buf target;
  scope.landing.target = &target;
  // An exception cannot cross the engine's C frames.
  // NOLINTNEXTLINE(modernize-avoid-setjmp-longjmp)
  if (setjmp(target) != 0) return internal::ThisThreadsLanding().message.data();
  return calls();
}

}  // namespace rollmark
