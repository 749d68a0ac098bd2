# All layers as one shared library, rollmark::rollmark, and how it is installed.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

add_library(rollmark_shared SHARED $<TARGET_OBJECTS:rollmark_processor_check>)
add_library(rollmark::rollmark ALIAS rollmark_shared)
foreach(set fast light)  # Of the copies of an inline function, the linker keeps the first.
  get_property(objects GLOBAL PROPERTY ROLLMARK_${set}_OBJECTS)
  target_sources(rollmark_shared PRIVATE ${objects})
endforeach()
set(engine_headers ${CMAKE_INSTALL_INCLUDEDIR}/rollmark/engine)
target_include_directories(rollmark_shared INTERFACE
  $<BUILD_INTERFACE:${ROLLMARK_INCLUDE_DIR}>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}> $<INSTALL_INTERFACE:${engine_headers}>)
target_compile_features(rollmark_shared INTERFACE cxx_std_20)
target_link_libraries(rollmark_shared
  PUBLIC rollmark_arithmetic Eigen3::Eigen fmt::fmt $<BUILD_INTERFACE:rollmark_mujoco>
  PRIVATE rollmark::cli)
# A user's own copy of an inline function, compiled with other flags, must not replace ours.
target_link_options(rollmark_shared PRIVATE LINKER:-Bsymbolic-functions
                    $<$<NOT:$<BOOL:${ROLLMARK_SANITIZE}>>:LINKER:--no-undefined>)
set_target_properties(rollmark_shared PROPERTIES OUTPUT_NAME rollmark EXPORT_NAME rollmark INSTALL_RPATH $ORIGIN)
set_target_properties(rollmark_arithmetic PROPERTIES EXPORT_NAME arithmetic)
set_target_properties(rollmark_engine_math PROPERTIES EXPORT_NAME engine_math)
set_target_properties(rollmark_avx512 PROPERTIES EXPORT_NAME avx512)
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(rollmark PROPERTIES INSTALL_RPATH $ORIGIN/${bin_to_lib})

install(TARGETS rollmark_shared rollmark_engine_math rollmark_avx512 rollmark_arithmetic EXPORT targets
        LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR} COMPONENT runtime)
install(PROGRAMS ${engine_dir}/librollmark_mujoco.so DESTINATION ${CMAKE_INSTALL_LIBDIR} COMPONENT runtime)
install(DIRECTORY ${engine_dir}/rollmark_engine_plugins DESTINATION ${CMAKE_INSTALL_LIBDIR} COMPONENT runtime)
file(GLOB engine_licences ${mujoco_dir}/../*.dist-info/licenses/*)
install(FILES ${engine_licences} DESTINATION ${CMAKE_INSTALL_DOCDIR}/mujoco COMPONENT runtime)
install(FILES LICENSE NOTICE TYPE DOC)
install(TARGETS rollmark)

# The headers that lie directly in these folders are public, and have to keep working for good.
foreach(folder framework framework/plugin envs tasks cli)
  file(GLOB headers CONFIGURE_DEPENDS ${folder}/*.h)
  install(FILES ${headers} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/rollmark/${folder})
endforeach()
install(DIRECTORY ${mujoco_dir}/include/mujoco DESTINATION ${engine_headers} FILES_MATCHING PATTERN *.h)

set(config ${CMAKE_INSTALL_LIBDIR}/cmake/rollmark)
configure_package_config_file(cmake/rollmark-config.cmake.in rollmark-config.cmake
                              INSTALL_DESTINATION ${config} PATH_VARS CMAKE_INSTALL_LIBDIR)
write_basic_package_version_file(rollmark-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT targets NAMESPACE rollmark:: FILE rollmark-targets.cmake DESTINATION ${config})
install(FILES ${PROJECT_BINARY_DIR}/rollmark-config.cmake ${PROJECT_BINARY_DIR}/rollmark-config-version.cmake
        DESTINATION ${config})
