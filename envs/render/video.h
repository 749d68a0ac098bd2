#pragma once

#include <filesystem>
#include <vector>

#include "rollmark/envs/mujoco_plant.h"

namespace rollmark {

/// An episode to be drawn.
struct Footage {
  const Robot& robot;
  const Matrix& states;                ///< A column per step.
  const std::vector<Matrix>& markers;  ///< Points in space: one column each, or one per step.
  double period;
};

/// From rows of RGB bytes.
std::string EncodePng(const std::string& pixels, unsigned width, unsigned height);

/// @throws InputError unless the name ends in .mp4, .gif or .png.
void CheckVideoName(const std::filesystem::path& path);

/// Writes a video in real time, or for .png eight pictures of evenly spaced moments.
/// @throws InputError naming the package, if OpenGL or ffmpeg is missing.
void WriteVideo(const Footage& footage, const std::filesystem::path& path);

}  // namespace rollmark
