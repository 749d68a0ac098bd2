// The few functions and constants are declared here, so that building needs no graphics package.
#include "rollmark/envs/render/gl_context.h"

#include <dlfcn.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>

#include "rollmark/framework/errors.h"

namespace rollmark {
namespace {

constexpr unsigned kGlRgba = 0x1908;
constexpr unsigned kGlUnsignedByte = 0x1401;
constexpr unsigned kEglPlatformSurfaceless = 0x31DD;
constexpr unsigned kEglOpenGlApi = 0x30A2;
constexpr int32_t kEglSurfaceType = 0x3033;
constexpr int32_t kEglPbufferBit = 1;
constexpr int32_t kEglRenderableType = 0x3040;
constexpr int32_t kEglOpenGlBit = 8;
constexpr int32_t kEglNone = 0x3038;

/// Calls a library's function, or returns zero if it has none such.
template <typename Result, typename... Args>
Result Call(void* library, const char* name, Args... args) {
  const auto function = reinterpret_cast<Result (*)(Args...)>(dlsym(library, name));
  return function == nullptr ? Result() : function(args...);
}

/// The engine looks for OpenGL among the global symbols.
void* Open(const char* name) { return dlopen(name, RTLD_NOW | RTLD_GLOBAL); }

}  // namespace

GlContext::GlContext() {
  const char* choice = std::getenv("MUJOCO_GL");
  const std::string wanted = choice == nullptr ? "" : choice;
  if (wanted != "egl" && StartOsMesa()) return;
  if (wanted != "osmesa" && StartEgl()) return;
  throw InputError(
      "drawing needs OSMesa or EGL. On Debian and Ubuntu, install libosmesa6, or libegl1 and "
      "libgl1-mesa-dri");
}

GlContext::~GlContext() { release_(); }

bool GlContext::DriverIsLoaded() {
  constexpr std::array kNames = {"libOSMesa.so.8", "libOSMesa.so.6", "libEGL.so.1"};
  return std::any_of(kNames.begin(), kNames.end(), [](const char* name) {
    return dlopen(name, RTLD_LAZY | RTLD_NOLOAD) != nullptr;
  });
}

bool GlContext::StartOsMesa() {
  void* library = Open("libOSMesa.so.8");
  if (library == nullptr) library = Open("libOSMesa.so.6");
  if (library == nullptr) return false;
  void* context = Call<void*>(library, "OSMesaCreateContextExt", kGlRgba, 24, 8, 0, nullptr);
  if (context == nullptr) return false;
  release_ = [=] { Call<void>(library, "OSMesaDestroyContext", context); };
  deactivate_ = [=] {
    Call<unsigned char>(library, "OSMesaMakeCurrent", nullptr, nullptr, 0, 0, 0);
  };
  unused_window_.resize(4);
  activate_ = [=, window = unused_window_.data()] {
    return Call<unsigned char>(library, "OSMesaMakeCurrent", context, window, kGlUnsignedByte, 1,
                               1) != 0;
  };
  return Activate();
}

bool GlContext::StartEgl() {
  void* egl = Open("libEGL.so.1");
  if (egl == nullptr) return false;
  void* display =
      Call<void*>(egl, "eglGetPlatformDisplay", kEglPlatformSurfaceless, nullptr, nullptr);
  if (display == nullptr || Call<unsigned>(egl, "eglInitialize", display, nullptr, nullptr) == 0)
    return false;
  const std::array wishes = {kEglSurfaceType, kEglPbufferBit, kEglRenderableType, kEglOpenGlBit,
                             kEglNone};
  void* config = nullptr;
  int32_t configs = 0;
  Call<unsigned>(egl, "eglChooseConfig", display, wishes.data(), &config, 1, &configs);
  if (configs == 0 || Call<unsigned>(egl, "eglBindAPI", kEglOpenGlApi) == 0) return false;
  void* context = Call<void*>(egl, "eglCreateContext", display, config, nullptr, nullptr);
  if (context == nullptr) return false;
  release_ = [=] {
    Call<unsigned>(egl, "eglMakeCurrent", display, nullptr, nullptr, nullptr);
    Call<unsigned>(egl, "eglDestroyContext", display, context);
  };
  deactivate_ = [=] { Call<unsigned>(egl, "eglMakeCurrent", display, nullptr, nullptr, nullptr); };
  activate_ = [=] {
    Call<unsigned>(egl, "eglBindAPI", kEglOpenGlApi);  // Each thread has its own.
    return Call<unsigned>(egl, "eglMakeCurrent", display, nullptr, nullptr, context) != 0;
  };
  return Activate();
}

}  // namespace rollmark
