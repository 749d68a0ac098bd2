rollmark_layer(envs
  EXCEPT internal/engine_math.cc  # A library of its own: see cmake/mujoco.cmake.
         simd/stages/
  LIGHT "simd/compile/|render/|reading/"
  TOGETHER ".|internal|simd" "simd/compile|render|reading"
  PUBLIC rollmark::framework rollmark_mujoco
  PRIVATE PNG::PNG ${ASSIMP_LIBRARY} pugixml::pugixml ${MESHOPTIMIZER_LIBRARY} ${CMAKE_DL_LIBS} rollmark_avx512)

# The stages of the SIMD engine are compiled once per width, each time as one unit.
file(GLOB stages CONFIGURE_DEPENDS simd/stages/*.cc)
add_library(rollmark_avx2 OBJECT ${stages})
target_sources(rollmark_envs PRIVATE $<TARGET_OBJECTS:rollmark_avx2>)
set_property(GLOBAL APPEND PROPERTY ROLLMARK_fast_OBJECTS $<TARGET_OBJECTS:rollmark_avx2>)
# As a library that exports one function, its copies of inline functions cannot replace anyone's.
add_library(rollmark_avx512 SHARED ${stages})
target_link_options(rollmark_avx512 PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/simd/avx512.map)
target_link_libraries(rollmark_avx512 PRIVATE ${SLEEF_LIBRARY})

function(rollmark_stages target level bits)
  target_include_directories(${target} PRIVATE ${ROLLMARK_INCLUDE_DIR})
  target_compile_options(${target} PRIVATE -march=x86-64-v${level} -ffp-contract=off -fno-math-errno)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 12
     AND NOT ROLLMARK_FOR_CLANG_TOOLS)  # They refuse these flags.
    # g++ would copy a struct of vectors in halves, and each load of a whole would then stall.
    target_compile_options(${target} PRIVATE -mmove-max=${bits} -mstore-max=${bits} -fpeel-loops
                           --param=sra-max-scalarization-size-Ospeed=1024 -finline-limit=2000
                           -fno-tree-vectorize -Wno-subobject-linkage)
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${ROLLMARK_QUICK_BUILD} UNITY_BUILD_BATCH_SIZE 0)
endfunction()
rollmark_stages(rollmark_avx2 3 256)
rollmark_stages(rollmark_avx512 4 512)
