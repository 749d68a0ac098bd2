// The elementary functions that our copy of MuJoCo calls in place of the C library's. SLEEF's
// "cinz" functions give the same bits on every processor. cmake/mujoco.cmake binds them.
#include <dlfcn.h>
#include <sleef.h>

namespace {

/// While they are set, these stand in. They are all that stepping a rigid body needs.
double (*stock_sin)(double) = nullptr;
double (*stock_cos)(double) = nullptr;

}  // namespace

// NOLINTBEGIN(readability-identifier-naming): the names follow the C library's.
extern "C" {

/// See StockSines in engine.h.
void rollmark_use_stock_sines(bool stock) {
  const auto find = [&](const char* name) {
    return reinterpret_cast<double (*)(double)>(stock ? dlsym(RTLD_DEFAULT, name) : nullptr);
  };
  stock_sin = find("sin");
  stock_cos = find("cos");
}

double rollmark_sin(double x) {
  return stock_sin != nullptr ? stock_sin(x) : Sleef_cinz_sind1_u10purec(x);
}
double rollmark_cos(double x) {
  return stock_cos != nullptr ? stock_cos(x) : Sleef_cinz_cosd1_u10purec(x);
}
double rollmark_tan(double x) { return Sleef_cinz_tand1_u10purec(x); }
double rollmark_asin(double x) { return Sleef_cinz_asind1_u10purec(x); }
double rollmark_acos(double x) { return Sleef_cinz_acosd1_u10purec(x); }
double rollmark_atan2(double y, double x) { return Sleef_cinz_atan2d1_u10purec(y, x); }
double rollmark_exp(double x) { return Sleef_cinz_expd1_u10purec(x); }
double rollmark_expm1(double x) { return Sleef_cinz_expm1d1_u10purec(x); }
double rollmark_log(double x) { return Sleef_cinz_logd1_u10purec(x); }
double rollmark_pow(double x, double y) { return Sleef_cinz_powd1_u10purec(x, y); }
double rollmark_cbrt(double x) { return Sleef_cinz_cbrtd1_u10purec(x); }

void rollmark_sincos(double x, double* sine, double* cosine) {
  if (stock_sin != nullptr) {
    *sine = stock_sin(x);
    *cosine = stock_cos(x);
    return;
  }
  const auto both = Sleef_cinz_sincosd1_u10purec(x);
  *sine = both.x;
  *cosine = both.y;
}

float rollmark_sinf(float x) { return Sleef_cinz_sinf1_u10purec(x); }
float rollmark_atan2f(float y, float x) { return Sleef_cinz_atan2f1_u10purec(y, x); }
float rollmark_log10f(float x) { return Sleef_cinz_log10f1_u10purec(x); }
float rollmark_powf(float x, float y) { return Sleef_cinz_powf1_u10purec(x, y); }

void rollmark_sincosf(float x, float* sine, float* cosine) {
  const auto both = Sleef_cinz_sincosf1_u10purec(x);
  *sine = both.x;
  *cosine = both.y;
}

}  // extern "C"
// NOLINTEND(readability-identifier-naming)
