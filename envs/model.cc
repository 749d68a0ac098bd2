#include "rollmark/envs/model.h"

#include <array>

#include "rollmark/envs/engine.h"
#include "rollmark/framework/errors.h"
#include "rollmark/framework/files.h"
#include "rollmark/framework/hash.h"

namespace rollmark {
namespace {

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

// The decoded text stands in for the file under its own path, so relative includes are found.
SpecPtr ParseModelFile(const std::filesystem::path& path) {
  const std::string xml = ReadText(path);
  const std::string name = std::filesystem::canonical(path);
  return ParseModel(name, {{name, xml}});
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
    if (model->flex_ipc[flex]) {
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

ModelPtr WithErrors(const mjModel& model, double error, Random random) {
  ModelPtr copy(mj_copyModel(nullptr, &model));
  mjModel& m = *copy;
  const auto draw = [&] { return 1 + error * random.Uniform(-1, 1); };
  for (Index body = 1; body < m.nbody; ++body) {
    const double factor = draw();
    m.body_mass[body] *= factor;
    mju_scl3(m.body_inertia + 3 * body, m.body_inertia + 3 * body, factor);
  }
  for (Index dof = 0; dof < m.nv; ++dof) m.dof_damping[dof] *= draw();
  // One factor for all, since a contact takes the greater friction of its two shapes.
  const double friction = draw();
  mju_scl(m.geom_friction, m.geom_friction, friction, static_cast<int>(3 * m.ngeom));
  mju_scl(m.pair_friction, m.pair_friction, friction, static_cast<int>(5 * m.npair));
  mju_scl(m.dof_frictionloss, m.dof_frictionloss, friction, static_cast<int>(m.nv));

  const DataPtr data = MakeData(m);
  const Fault fault = Guarded([&]() -> Fault {
    mj_setConst(&m, data.get());
    return nullptr;
  });
  if (fault != nullptr) throw std::runtime_error(fault);
  return copy;
}

std::string ModelHash(const mjModel& model) {
  std::vector<char> bytes(mj_sizeModel(&model));
  mj_saveModel(&model, nullptr, bytes.data(), std::ssize(bytes));
  return Hash().AddBytes(bytes.data(), bytes.size()).Hex();
}

std::vector<std::string> ObjectNames(const mjModel& model, mjtObj type, mjtSize count) {
  std::vector<std::string> names(count);
  for (int id = 0; id < count; ++id) {
    if (const char* name = mj_id2name(&model, type, id)) names[id] = name;
  }
  return names;
}

int QuaternionOffset(const mjModel& model, int joint) {
  if (model.jnt_type[joint] == mjJNT_FREE) return 3;
  return model.jnt_type[joint] == mjJNT_BALL ? 0 : -1;
}

int PositionCount(const mjModel& model, int joint) {
  const int quaternion = QuaternionOffset(model, joint);
  return quaternion < 0 ? 1 : quaternion + 4;
}

int VelocityCount(const mjModel& model, int joint) {
  const int quaternion = QuaternionOffset(model, joint);
  return quaternion < 0 ? 1 : quaternion + 3;
}

StateSpace::Layout VisibleLayout(const mjModel& model) {
  StateSpace::Layout layout{.nq = static_cast<int>(model.nq),
                            .nv = static_cast<int>(model.nv),
                            .na = static_cast<int>(model.na)};
  for (int joint = 0; joint < model.njnt; ++joint) {
    const int offset = QuaternionOffset(model, joint);
    if (offset >= 0) layout.quaternions.push_back(model.jnt_qposadr[joint] + offset);
  }
  return layout;
}

}  // namespace rollmark
