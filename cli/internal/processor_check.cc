#include <unistd.h>

#include <cstdio>

namespace {

/// Runs before any other code of ours, all of which needs x86-64-v3.
[[gnu::constructor(101)]] void CheckProcessor() {
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi2")) {
    return;
  }
  std::fputs(
      "rollmark: this processor lacks AVX2, FMA or BMI2 (x86-64-v3). rollmark uses one fixed "
      "instruction set, so that its results are the same on every machine.\n",
      stderr);
  _exit(2);
}

}  // namespace
