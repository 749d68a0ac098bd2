# Libraries from the system. scripts/setup installs them on Debian and Ubuntu.
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(TBB 2021 REQUIRED)
find_package(nlohmann_json 3.10 REQUIRED)
find_package(fmt 8 REQUIRED)
find_package(CLI11 2 REQUIRED)
find_package(PNG REQUIRED)
find_package(ZLIB REQUIRED)
find_package(pugixml 1.11 REQUIRED)
set(Python_FIND_UNVERSIONED_NAMES FIRST)  # The python3 on the PATH, as scripts/tool takes it.
find_package(Python REQUIRED COMPONENTS Interpreter)
find_library(ASSIMP_LIBRARY assimp REQUIRED)
find_library(MESHOPTIMIZER_LIBRARY meshoptimizer REQUIRED)
find_library(SLEEF_LIBRARY sleef REQUIRED)
find_library(XXHASH_LIBRARY xxhash REQUIRED)
find_library(UTF8PROC_LIBRARY utf8proc REQUIRED)
find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)
find_path(PROTOZERO_INCLUDE_DIR protozero/pbf_writer.hpp REQUIRED)
find_file(ROLLMARK_CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED
          DOC "Chart.js 3, which reports carry with them")
find_path(ROLLMARK_THREE_JS three.min.js PATHS /usr/share/javascript/three REQUIRED
          DOC "The folder of three.js 111, which replays carry with them")
