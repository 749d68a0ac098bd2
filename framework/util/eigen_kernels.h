// The kernels of Eigen's matrix products take seconds to compile, and every unit that multiplies
// would have its own. The precompiled headers include this file, so that they share those of
// eigen_kernels.cc. The names are Eigen's own business; with another version each unit keeps its
// copy.
#pragma once

#include <Eigen/Core>

#ifndef ROLLMARK_KERNEL
#define ROLLMARK_KERNEL extern template struct
#endif

#if EIGEN_WORLD_VERSION == 3 && EIGEN_MAJOR_VERSION == 4
namespace Eigen::internal {  // NOLINT(readability-identifier-naming)

using RollmarkTraits = gebp_traits<double, double>;
using RollmarkColumns = const_blas_data_mapper<double, Index, ColMajor>;
using RollmarkRows = const_blas_data_mapper<double, Index, RowMajor>;

ROLLMARK_KERNEL gebp_kernel<double, double, Index, blas_data_mapper<double, Index, ColMajor>,
                            RollmarkTraits::mr, RollmarkTraits::nr, false, false>;
ROLLMARK_KERNEL
gemm_pack_lhs<double, Index, RollmarkColumns, RollmarkTraits::mr, RollmarkTraits::LhsProgress,
              RollmarkTraits::LhsPacket4Packing, ColMajor>;
ROLLMARK_KERNEL
gemm_pack_lhs<double, Index, RollmarkRows, RollmarkTraits::mr, RollmarkTraits::LhsProgress,
              RollmarkTraits::LhsPacket4Packing, RowMajor>;
ROLLMARK_KERNEL gemm_pack_rhs<double, Index, RollmarkColumns, RollmarkTraits::nr, ColMajor>;
ROLLMARK_KERNEL gemm_pack_rhs<double, Index, RollmarkRows, RollmarkTraits::nr, RowMajor>;
ROLLMARK_KERNEL general_matrix_vector_product<Index, double, RollmarkColumns, ColMajor, false,
                                              double, RollmarkRows, false>;
ROLLMARK_KERNEL general_matrix_vector_product<Index, double, RollmarkRows, RowMajor, false, double,
                                              RollmarkColumns, false>;

}  // namespace Eigen::internal
#endif
