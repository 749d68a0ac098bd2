#include "rollmark/envs/model.h"

#include <algorithm>
#include <array>
#include <vector>

#include "rollmark/envs/internal/engine.h"
#include "rollmark/envs/reading/reading.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/hash.h"

namespace rollmark {
namespace {

namespace fs = std::filesystem;

using ErrorText = std::array<char, 1024>;

std::string OneLine(std::string text) {
  while (!text.empty() && text.back() == '\n') text.pop_back();
  for (size_t at = text.find('\n'); at != std::string::npos; at = text.find('\n', at)) {
    text.replace(at, 1, "; ");
  }
  return text;
}

}  // namespace

SpecPtr ParseModel(const std::string& name, const std::map<std::string, std::string_view>& files) {
  StartEngine();
  mjVFS folder;
  mj_defaultVFS(&folder);
  for (const auto& [path, text] : files) {
    mj_addBufferVFS(&folder, path.c_str(), text.data(), static_cast<int>(text.size()));
  }
  ErrorText error{};
  mjSpec* spec = nullptr;
  const Fault fault = Guarded([&]() -> Fault {
    spec = mj_parseXML(name.c_str(), &folder, error.data(), error.size());
    return spec == nullptr ? error.data() : nullptr;
  });
  mj_deleteVFS(&folder);
  if (fault != nullptr) throw InputError("{}: {}", name, OneLine(fault));
  return SpecPtr(spec);
}

SpecPtr ParseModelFile(const fs::path& path) {
  Notes unread;
  return ParseModelFile(path, {}, unread);
}

ModelPtr Compile(mjSpec& spec, const std::string& name) {
  mjModel* compiled = nullptr;
  const Fault fault = Guarded([&]() -> Fault {
    compiled = mj_compile(&spec, nullptr);
    return compiled == nullptr ? mjs_getError(&spec) : nullptr;
  });
  if (fault != nullptr) throw InputError("{}: {}", name, OneLine(fault));
  ModelPtr model(compiled);
  for (int flex = 0; flex < model->nflex; ++flex) {
    if (model->flex_ipc[flex] || (model->opt.enableflags & mjENBL_IPC) != 0) {
      throw InputError("{}: IPC contact keeps state that a snapshot cannot hold; switch it off",
                       name);
    }
  }
  model->opt.disableflags |= mjDSBL_AUTORESET;
  model->opt.enableflags &= ~(mjENBL_SLEEP | mjENBL_FWDINV);
  return model;
}

DataPtr MakeData(const mjModel& model) {
  mjData* data = nullptr;
  const Fault fault = Guarded([&]() -> Fault {
    data = mj_makeData(&model);
    return data == nullptr ? "the engine could not allocate its data" : nullptr;
  });
  if (fault != nullptr) throw std::runtime_error(fault);
  return DataPtr(data);
}

std::string ModelHash(const mjModel& model) {
  // The engine keeps the full path of each mesh and texture, which differs from machine to machine.
  mjModel placeless = model;
  std::vector<int> none(std::max({model.nmesh, model.nskin, model.nhfield, model.ntex}), -1);
  if (model.npaths > 1) {
    placeless.npaths = placeless.nbuffer = 0;
    placeless.mesh_pathadr = placeless.skin_pathadr = none.data();
    placeless.hfield_pathadr = placeless.tex_pathadr = none.data();
  }
  std::vector<char> bytes(mj_sizeModel(&placeless));
  mj_saveModel(&placeless, nullptr, bytes.data(), std::ssize(bytes));
  return Hash().AddBytes(bytes.data(), bytes.size()).Hex();
}

}  // namespace rollmark
