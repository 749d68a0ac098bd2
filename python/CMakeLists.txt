find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
if(NOT SKBUILD)  # Under pip, nanobind is among the build's requirements.
  rollmark_fetch_wheel(nanobind 3.1.0
                       96984dbe8154ffb86e653b1b60aaeed6985c710c5e75ad0279eb87943c66292d)
  set(nanobind_ROOT ${PROJECT_BINARY_DIR}/_deps/nanobind/nanobind/cmake)
endif()
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_core NB_SUPPRESS_WARNINGS NB_DOMAIN rollmark
                    agents.cc environments.cc gil.cc module.cc numerics.cc policies.cc problem.cc
                    runs.cc system.cc)
target_compile_options(nanobind-static PRIVATE -w)
target_link_libraries(_core PRIVATE rollmark::rollmark nlohmann_json::nlohmann_json)

# With build/python on PYTHONPATH, the package runs from the source tree.
set(package ${CMAKE_CURRENT_BINARY_DIR}/rollmark)
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package} INSTALL_RPATH $ORIGIN/lib)
file(MAKE_DIRECTORY ${package})
file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/rollmark rollmark/*.py*)
foreach(source ${sources})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/rollmark/${source} ${package}/${source} SYMBOLIC)
endforeach()

if(SKBUILD)
  install(TARGETS _core DESTINATION . COMPONENT runtime)
endif()
