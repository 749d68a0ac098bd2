# Script: writes OUTPUT, a source file that holds FILES (relative to ROOT), for tasks/embedded.h.
set(entries "")
foreach(name ${FILES})
  file(READ ${ROOT}/${name} hex HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
  string(APPEND entries "      {\"${name}\", \"${escaped}\"},\n")
endforeach()
file(WRITE ${OUTPUT} "#include \"rollmark/tasks/embedded.h\"

const std::map<std::string, std::string_view>& rollmark::EmbeddedFiles() {
  static const std::map<std::string, std::string_view> files = {
${entries}  };
  return files;
}
")
