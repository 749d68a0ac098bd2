# Headers are included as rollmark/<layer>/<file>, through one link per layer.
set(ROLLMARK_INCLUDE_DIR ${PROJECT_BINARY_DIR}/include)
file(MAKE_DIRECTORY ${ROLLMARK_INCLUDE_DIR}/rollmark)
foreach(layer framework envs tasks agents leaderboards cli python tests benchmarks)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${layer} ${ROLLMARK_INCLUDE_DIR}/rollmark/${layer} SYMBOLIC)
endforeach()

# rollmark_layer(<name> [LIGHT <pattern>] [TOGETHER <folders>...] [EXCEPT <pattern>...]
#                [PUBLIC <library>...] [PRIVATE <library>...])
# A static library of all sources under the current folder. Those that match LIGHT run once per
# command, and are compiled for a short build rather than for speed. TOGETHER is as in rollmark_quick.
function(rollmark_layer name)
  cmake_parse_arguments(ARG "" "LIGHT" "TOGETHER;EXCEPT;PUBLIC;PRIVATE" ${ARGN})
  file(GLOB_RECURSE fast CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
  foreach(pattern ${ARG_EXCEPT})
    list(FILTER fast EXCLUDE REGEX "^${pattern}")
  endforeach()
  set(light "")
  if(ARG_LIGHT)
    set(light ${fast})
    list(FILTER light INCLUDE REGEX "^(${ARG_LIGHT})")
    list(FILTER fast EXCLUDE REGEX "^(${ARG_LIGHT})")
  endif()

  add_library(rollmark_${name} STATIC)
  add_library(rollmark::${name} ALIAS rollmark_${name})
  target_include_directories(rollmark_${name} PUBLIC ${ROLLMARK_INCLUDE_DIR})
  target_link_libraries(rollmark_${name} PUBLIC ${ARG_PUBLIC} PRIVATE ${ARG_PRIVATE})
  foreach(set fast light)
    if(${set})
      set(part rollmark_${name}_${set})
      add_library(${part} OBJECT ${${set}})
      target_include_directories(${part} PRIVATE ${ROLLMARK_INCLUDE_DIR})
      target_link_libraries(${part} PRIVATE ${ARG_PUBLIC} ${ARG_PRIVATE})
      rollmark_quick(${part} ${set} ${ARG_TOGETHER})
      target_sources(rollmark_${name} PRIVATE $<TARGET_OBJECTS:${part}>)
      set_property(GLOBAL APPEND PROPERTY ROLLMARK_${set}_OBJECTS $<TARGET_OBJECTS:${part}>)
    endif()
  endforeach()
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
  add_custom_command(OUTPUT ${function}.cc
    COMMAND ${CMAKE_COMMAND} -DFUNCTION=${function} -DHEADER=${header} "-DFILES=${ARG_FILES}"
            -DOUTPUT=${function}.cc -P ${script}
    DEPENDS ${paths} ${script}
    COMMENT "Embedding ${layer}/${ARG_FOLDER}"
    VERBATIM)
  target_sources(rollmark_${layer}_light PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/${function}.cc)
  rollmark_apart(${CMAKE_CURRENT_BINARY_DIR}/${function}.cc)
endfunction()
