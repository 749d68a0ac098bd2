#pragma once

#include <string>

#include "rollmark/leaderboards/export/portable.h"

namespace rollmark {

/// One header of C99. Its identifiers begin with what is left of `name` as one.
std::string CHeader(const Recalled& recalled, const PortablePolicy& policy,
                    const std::string& name);

/// @throws InputError for a table or a filter.
std::string OnnxModel(const Recalled& recalled, const PortablePolicy& policy);

}  // namespace rollmark
