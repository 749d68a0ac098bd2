#include "rollmark/framework/portable_math.h"

#include <sleef.h>

namespace rollmark {

SineAndCosine SinCos(double x) {
  const auto both = Sleef_cinz_sincosd1_u10purec(x);
  return {.sin = both.x, .cos = both.y};
}

double Atan2(double y, double x) { return Sleef_cinz_atan2d1_u10purec(y, x); }
double Tanh(double x) { return Sleef_cinz_tanhd1_u10purec(x); }
double Exp(double x) { return Sleef_cinz_expd1_u10purec(x); }
double Log(double x) { return Sleef_cinz_logd1_u10purec(x); }
double Pow(double base, double exponent) { return Sleef_cinz_powd1_u10purec(base, exponent); }

}  // namespace rollmark
