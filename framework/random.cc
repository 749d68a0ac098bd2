#include "rollmark/framework/random.h"

#include <Random123/philox.h>

#include "rollmark/framework/portable_math.h"
#include "rollmark/framework/util/hash.h"

namespace rollmark {

Random Random::Fork(uint64_t index) const { return Random(Hash().Add(key_).Add(index).value()); }

Random Random::Fork(std::string_view purpose) const {
  return Random(Hash().Add(key_).Add(purpose).value());
}

void Random::Refill() {
  const auto block = r123::Philox4x64()({{counter_++, 0, 0, 0}}, {{key_, 0}});
  block_ = {block[0], block[1], block[2], block[3]};
  used_ = 0;
}

// Marsaglia's polar method, which makes two at a time.
double Random::Normal() {
  if (has_spare_) {
    has_spare_ = false;
    return spare_normal_;
  }
  while (true) {
    const double x = Uniform(-1, 1);
    const double y = Uniform(-1, 1);
    const double s = x * x + y * y;
    if (s >= 1 || s == 0) continue;
    const double scale = std::sqrt(-2 * Log(s) / s);
    spare_normal_ = y * scale;
    has_spare_ = true;
    return x * scale;
  }
}

Matrix Random::Normal(Index rows, Index columns) {
  Matrix values(rows, columns);
  for (double& value : values.reshaped()) value = Normal();
  return values;
}

}  // namespace rollmark
