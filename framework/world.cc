#include "rollmark/framework/world.h"

#include "rollmark/framework/internal/pack.h"

namespace rollmark {

std::unique_ptr<Pack> Plant::MakePack(std::string& obstacle) {
  obstacle = "a plant that is not a MuJoCo model";
  return nullptr;
}

}  // namespace rollmark
