# Headers are included as rollmark/<layer>/<file>, through one link per layer.
set(ROLLMARK_INCLUDE_DIR ${PROJECT_BINARY_DIR}/include)
file(MAKE_DIRECTORY ${ROLLMARK_INCLUDE_DIR}/rollmark)
foreach(layer framework envs tasks agents leaderboards cli python tests benchmarks)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${layer} ${ROLLMARK_INCLUDE_DIR}/rollmark/${layer} SYMBOLIC)
endforeach()

# rollmark_layer(<name> SOURCES <file>... [PUBLIC <library>...] [PRIVATE <library>...])
function(rollmark_layer name)
  cmake_parse_arguments(ARG "" "" "SOURCES;PUBLIC;PRIVATE" ${ARGN})
  add_library(rollmark_${name} STATIC ${ARG_SOURCES})
  add_library(rollmark::${name} ALIAS rollmark_${name})
  target_include_directories(rollmark_${name} PUBLIC ${ROLLMARK_INCLUDE_DIR})
  target_link_libraries(rollmark_${name} PUBLIC ${ARG_PUBLIC} PRIVATE ${ARG_PRIVATE})
endfunction()

# Compiles files in, so that they work from any folder, installed or not. `function` is declared in
# `header`, and returns the files under `folder` that match the `patterns`, and any given as NAME=PATH.
function(rollmark_embed layer function header)
  cmake_parse_arguments(ARG "" "FOLDER" "PATTERNS;FILES" ${ARGN})
  set(root ${CMAKE_CURRENT_SOURCE_DIR}/${ARG_FOLDER})
  list(TRANSFORM ARG_PATTERNS PREPEND ${root}/)
  file(GLOB_RECURSE names CONFIGURE_DEPENDS RELATIVE ${root} ${ARG_PATTERNS})
  foreach(name ${names})
    list(APPEND ARG_FILES ${name}=${root}/${name})
  endforeach()
  list(TRANSFORM ARG_FILES REPLACE "^[^=]+=(.*)$" "\\1" OUTPUT_VARIABLE paths)
  set(script ${PROJECT_SOURCE_DIR}/cmake/embed.cmake)
  add_custom_command(OUTPUT embedded.cc
    COMMAND ${CMAKE_COMMAND} -DFUNCTION=${function} -DHEADER=${header} "-DFILES=${ARG_FILES}"
            -DOUTPUT=embedded.cc -P ${script}
    DEPENDS ${paths} ${script}
    COMMENT "Embedding ${layer}/${ARG_FOLDER}"
    VERBATIM)
  target_sources(rollmark_${layer} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/embedded.cc)
endfunction()
