#include "rollmark/envs/render/video.h"

#include <png.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "rollmark/envs/render/camera.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/process.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

std::string DrawStep(Camera& camera, const Footage& footage, Index step) {
  return camera.Draw(footage.states.col(step), footage.markers, step);
}

void WriteStrip(const Footage& footage, const fs::path& path) {
  constexpr int kPictures = 8;
  constexpr int kWidth = 320;
  constexpr int kHeight = 240;
  constexpr size_t kRow = size_t{3} * kWidth;
  Camera camera(footage.robot, kWidth, kHeight);
  std::string strip(kRow * kHeight * kPictures, '\0');
  for (int i = 0; i < kPictures; ++i) {
    const std::string picture =
        DrawStep(camera, footage, i * (footage.states.cols() - 1) / (kPictures - 1));
    for (size_t y = 0; y < kHeight; ++y)
      strip.replace((y * kPictures + i) * kRow, kRow, picture, y * kRow, kRow);
  }
  WriteAtomically(path, EncodePng(strip, kWidth * kPictures, kHeight));
}

void WriteFilm(const Footage& footage, const fs::path& path) {
  const bool gif = path.extension() == ".gif";
  const int width = gif ? 400 : 640;
  const int height = width * 3 / 4;
  const Index stride = std::max<Index>(1, std::lrint(0.04 / footage.period));
  Camera camera(footage.robot, width, height);

  // ffmpeg writes a draft, under a prefix that keeps any name a plain file name.
  const fs::path target = FollowLinks(path);
  RequireWritableFolder(fs::absolute(target).parent_path());
  const std::string draft = fmt::format("{}.{:x}.tmp", target.string(), std::random_device()());
  std::vector<std::string> command = {
      "ffmpeg",
      "-v",
      "error",
      "-f",
      "rawvideo",
      "-pix_fmt",
      "rgb24",
      "-s",
      fmt::format("{}x{}", width, height),
      "-r",
      fmt::format("{}", 1 / (static_cast<double>(stride) * footage.period)),
      "-i",
      "-"};
  if (gif) {
    command.insert(command.end(),
                   {"-vf", "split[a][b];[a]palettegen[p];[b][p]paletteuse", "-f", "gif"});
  } else {
    command.insert(command.end(), {"-pix_fmt", "yuv420p", "-f", "mp4"});
  }
  command.push_back("file:" + draft);

  Index step = 0;
  std::string picture;
  const auto done = RunProcess(command, [&]() -> std::string_view {
    picture = step < footage.states.cols() ? DrawStep(camera, footage, step) : "";
    step += stride;
    return picture;
  });
  if (!done)
    throw InputError(
        "a video needs ffmpeg. On Debian and Ubuntu, install the package ffmpeg; or ask for a "
        ".png");
  std::error_code error;
  if (done->succeeded) fs::rename(draft, target, error);
  if (done->succeeded && !error) return;
  const std::string reason = error ? error.message() : "ffmpeg said: " + done->output;
  fs::remove(draft, error);
  throw InputError("cannot write {}: {}", path.string(), reason);
}

}  // namespace

std::string EncodePng(const std::string& pixels, unsigned width, unsigned height) {
  png_image image{
      .version = PNG_IMAGE_VERSION, .width = width, .height = height, .format = PNG_FORMAT_RGB};
  png_alloc_size_t size = 2 * pixels.size();
  std::string file(size, '\0');
  if (png_image_write_to_memory(&image, file.data(), &size, 0, pixels.data(), 0, nullptr) == 0) {
    throw std::runtime_error(
        fmt::format("cannot encode the picture: {}", static_cast<const char*>(image.message)));
  }
  file.resize(size);
  return file;
}

void CheckVideoName(const fs::path& path) {
  const std::string kind = path.extension();
  if (kind != ".mp4" && kind != ".gif" && kind != ".png") {
    throw InputError("{}: a video's name must end in .mp4, .gif or .png", path.string());
  }
}

void WriteVideo(const Footage& footage, const fs::path& path) {
  CheckVideoName(path);
  path.extension() == ".png" ? WriteStrip(footage, path) : WriteFilm(footage, path);
}

}  // namespace rollmark
