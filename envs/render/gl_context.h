#pragma once

#include <functional>
#include <vector>

namespace rollmark {

/// An OpenGL context without a display, current on this thread while it lives. It comes from OSMesa
/// or else EGL, whichever is found at run time; $MUJOCO_GL may name one of them.
class GlContext {
 public:
  /// @throws InputError naming the packages to install, if there is neither.
  GlContext();
  ~GlContext();
  GlContext(const GlContext&) = delete;
  GlContext& operator=(const GlContext&) = delete;

  /// Whether this process has loaded a driver. A forked one could not draw then, for want of its
  /// threads.
  static bool DriverIsLoaded();

  /// Makes it current again, after another context was.
  bool Activate() const { return activate_(); }
  /// Lets another thread activate it.
  void Deactivate() const { deactivate_(); }

 private:
  bool StartOsMesa();
  bool StartEgl();

  std::vector<unsigned char> unused_window_;
  std::function<bool()> activate_;
  std::function<void()> deactivate_, release_;
};

}  // namespace rollmark
