# Script: writes OUTPUT, a source file in which FUNCTION returns FILES, each given as NAME=PATH.
set(entries "")
foreach(file ${FILES})
  string(REGEX MATCH "^([^=]+)=(.+)$" ignored "${file}")
  set(name ${CMAKE_MATCH_1})
  file(READ ${CMAKE_MATCH_2} hex HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
  string(APPEND entries "      {\"${name}\", \"${escaped}\"sv},\n")
endforeach()
file(WRITE ${OUTPUT} "#include \"${HEADER}\"

const std::map<std::string, std::string_view>& rollmark::${FUNCTION}() {
  using std::string_view_literals::operator\"\"sv;
  static const std::map<std::string, std::string_view> files = {
${entries}  };
  return files;
}
")
