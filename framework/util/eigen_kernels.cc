#define ROLLMARK_KERNEL template struct
#include "rollmark/framework/util/eigen_kernels.h"
