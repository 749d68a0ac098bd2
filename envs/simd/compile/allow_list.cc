// Every array and option of mjModel gets a verdict here. It is taken into account, or it cannot
// move a model that passes, or it has to be zero. What has no verdict has to be zero too, so a
// feature of a later MuJoCo is never ignored.
#include <fmt/core.h>
#include <mujoco/mjxmacro.h>

#include <algorithm>
#include <array>
#include <span>

#include "rollmark/envs/simd/compile/builder.h"

namespace rollmark::simd {
namespace {

// In these lists, a name that ends in an underscore stands for all that begin so.

/// The compiler reads these, and declines values that it does not know.
constexpr std::string_view kTaken =
    " qpos0 qpos_spring"
    " body_parentid body_rootid body_weldid body_jntnum body_jntadr body_mass body_subtreemass"
    " body_inertia body_invweight0 body_gravcomp"
    " jnt_type jnt_qposadr jnt_dofadr jnt_bodyid jnt_limited jnt_actfrclimited jnt_solref"
    " jnt_solimp jnt_stiffness jnt_range jnt_actfrcrange jnt_margin"
    " dof_bodyid dof_jntid dof_parentid dof_solref dof_solimp dof_frictionloss dof_armature"
    " dof_damping dof_invweight0 dof_simplenum"
    " geom_type geom_contype geom_conaffinity geom_condim geom_bodyid geom_priority geom_solref"
    " geom_solimp geom_size geom_aabb geom_friction geom_margin geom_gap"
    " site_type site_bodyid site_size"
    " pair_dim pair_geom1 pair_geom2 pair_solref pair_solimp pair_margin pair_gap pair_friction"
    " exclude_signature"
    " eq_type eq_obj1id eq_obj2id eq_active0 eq_solref eq_solimp eq_data"
    " tendon_type tendon_adr tendon_num tendon_limited tendon_solref_lim tendon_solimp_lim"
    " tendon_solref_fri tendon_solimp_fri tendon_range tendon_margin tendon_stiffness"
    " tendon_damping tendon_frictionloss tendon_lengthspring tendon_length0 tendon_invweight0"
    " wrap_type wrap_objid wrap_prm"
    " actuator_trntype actuator_dyntype actuator_gaintype actuator_biastype actuator_ctrlnum"
    " actuator_outnum actuator_actadr actuator_actnum actuator_trnid actuator_dynprm"
    " actuator_gainprm actuator_biasprm actuator_actlimited actuator_actrange actuator_actearly"
    " actuator_forcelimited actuator_forcerange actuator_ctrllimited actuator_ctrlrange"
    " actuator_gear"
    " sensor_type sensor_datatype sensor_objtype sensor_objid sensor_refid sensor_dim sensor_adr"
    " sensor_cutoff"
    " timestep impratio tolerance gravity wind density viscosity integrator cone solver iterations"
    " ls_iterations disableflags enableflags fricmix"
    // Through the pose at qpos0.
    " body_mocapid body_pos body_quat body_ipos body_iquat jnt_pos jnt_axis geom_pos geom_quat"
    " site_pos site_quat key_"
    // Through MuJoCo's own narrow phase.
    " geom_dataid mesh_ hfield_ oct_ ccd_tolerance ccd_iterations sdf_initpoints sdf_iterations ";

constexpr std::string_view kHarmless =
    // For the eye, or for the user.
    " cam_ light_ skin_ tex_ mat_ numeric_ text_ tuple_ name_ names names_map paths"
    " body_user jnt_group jnt_user geom_matid geom_group geom_castshadow geom_user geom_rgba"
    " site_dataid site_matid site_group site_user site_rgba tendon_matid tendon_group"
    " tendon_width tendon_user tendon_rgba actuator_user sensor_noise sensor_user"
    // Derived from the rest, for MuJoCo's own speed or for tools.
    " bvh_ tree_ B_ M_ D_ mapM2M mapM2D mapD2M ten_J_"
    " body_dofnum body_dofadr body_treeid body_geomnum body_geomadr body_simple body_sameframe"
    " body_margin body_contype body_conaffinity body_bvhadr body_bvhnum dof_treeid dof_Madr"
    " dof_M0 dof_length geom_sameframe geom_rbound site_sameframe pair_signature"
    " eq_objtype tendon_treenum tendon_treeid actuator_ctrladr actuator_ctrlspec actuator_outadr"
    " actuator_acc0 actuator_length0 sensor_needstage jacobian ls_tolerance"
    // Parts of features that are declined by another name.
    " body_plugin geom_plugin actuator_plugin sensor_plugin plugin plugin_ efmC_perm"
    " jnt_actuatorid jnt_plasticadr tendon_tensionref tendon_capadr tendon_slipadr"
    " tendon_actuatorid tendon_plasticadr tendon_actfrcrange cap_tendonid actuator_cranklength"
    " actuator_historyadr actuator_lengthrange actuator_group actuator_history sensor_reftype"
    " sensor_intprm sensor_history sensor_historyadr noslip_tolerance sleep_tolerance magnetic"
    " o_margin o_solref o_solimp o_friction flex_ flexedge_ flexvert_ flexelem_ ";

struct Feature {
  std::string_view fields, name;
};

constexpr std::array kDeclined = {
    Feature{" jnt_stiffnesspoly tendon_stiffnesspoly ", "polynomial springs"},
    Feature{" dof_dampingpoly tendon_dampingpoly actuator_dampingpoly ", "polynomial dampers"},
    Feature{" jnt_springyield tendon_springyield ", "springs that yield"},
    Feature{" jnt_actgravcomp ", "gravity compensation through actuators"},
    Feature{" geom_surfacevel ", "moving surfaces"},
    Feature{" geom_adhesion pair_adhesion ", "adhesion"},
    Feature{" geom_fluid ", "the ellipsoid model of a fluid"},
    Feature{" pair_solreffriction ", "a pair's own solref for friction"},
    Feature{" tendon_capnum wrap_capstan ", "capstan friction"},
    Feature{" tendon_armature ", "a tendon's armature"},
    Feature{" tendon_actfrclimited ", "a tendon's limit on its actuators' force"},
    Feature{" actuator_damping actuator_armature ",
            "damping or armature that belongs to an actuator"},
    Feature{" actuator_delay sensor_delay sensor_interval ", "delays"},
    Feature{" noslip_iterations ", "the no-slip solver"},
    Feature{" disableactuator ", "disabled groups of actuators"},
    Feature{" solmix ", "contacts that mix their softness in series"},
};

constexpr int kKnownDisableFlags =
    mjDSBL_CONSTRAINT | mjDSBL_EQUALITY | mjDSBL_FRICTIONLOSS | mjDSBL_LIMIT | mjDSBL_CONTACT |
    mjDSBL_SPRING | mjDSBL_DAMPER | mjDSBL_GRAVITY | mjDSBL_CLAMPCTRL | mjDSBL_WARMSTART |
    mjDSBL_FILTERPARENT | mjDSBL_REFSAFE | mjDSBL_SENSOR | mjDSBL_MIDPHASE | mjDSBL_EULERDAMP |
    mjDSBL_AUTORESET | mjDSBL_NATIVECCD | mjDSBL_ISLAND | mjDSBL_MULTICCD;
constexpr int kKnownEnableFlags = mjENBL_ENERGY | mjENBL_INVDISCRETE;

bool Lists(std::string_view list, std::string_view field) {
  const auto has = [&](std::string_view name) {
    return list.find(fmt::format(" {} ", name)) != std::string_view::npos;
  };
  for (size_t length = 1; length < field.size(); ++length) {
    if (field[length - 1] == '_' && has(field.substr(0, length))) return true;
  }
  return has(field);
}

struct Field {
  const char* name;
  const void* data;
  size_t bytes;

  bool passes() const { return Lists(kTaken, name) || Lists(kHarmless, name); }
  const Feature* feature() const {
    const auto* found = std::find_if(kDeclined.begin(), kDeclined.end(),
                                     [&](const Feature& each) { return Lists(each.fields, name); });
    return found == kDeclined.end() ? nullptr : found;
  }
  bool is_set() const {
    const std::span all(static_cast<const char*>(data), bytes);
    return std::any_of(all.begin(), all.end(), [](char byte) { return byte != 0; });
  }
};

/// From MuJoCo's own list of them.
std::vector<Field> FieldsOf(const mjModel& m) {
  // NOLINTBEGIN(bugprone-macro-parentheses, bugprone-implicit-widening-of-multiplication-result)
#undef MJ_M
#define MJ_M(size) m.size
#define X(type, name, rows, columns) {#name, m.name, sizeof(type) * m.rows * (columns)},
  std::vector<Field> fields = {MJMODEL_POINTERS};
#undef X
#define X(type, name, count) {#name, &m.opt.name, sizeof(type) * (count)},
#define XVEC X
  fields.insert(fields.end(), {MJOPTION_FIELDS});
#undef XVEC
#undef X
  // NOLINTEND(bugprone-macro-parentheses, bugprone-implicit-widening-of-multiplication-result)
  return fields;
}

void CheckFlags(int flags, std::span<const char* const> names, const char* how) {
  for (size_t bit = 0; bit < names.size(); ++bit) {
    if ((flags & (1 << bit)) != 0)
      throw Unsupported(fmt::format("the flag {} {}", names[bit], how));
  }
}

}  // namespace

void CheckAllowList(const mjModel& m) {
  if (m.nv == 0) throw Unsupported("a model without joints");
  if (m.nflex > 0) throw Unsupported("flexes");
  if (m.nplugin > 0) throw Unsupported("the engine's plugins");
  if (m.nhistory > 0) throw Unsupported("delays and histories (nsample)");
  const auto refuse_negative = [](const char* name, const mjtNum* values, mjtSize count) {
    if (std::any_of(values, values + count, [](mjtNum value) { return value < 0; })) {
      throw Unsupported(fmt::format("a negative {}", name));
    }
  };
  refuse_negative("gap", m.geom_gap, m.ngeom);
  refuse_negative("gap", m.pair_gap, m.npair);
  refuse_negative("frictionloss", m.dof_frictionloss, m.nv);
  refuse_negative("frictionloss", m.tendon_frictionloss, m.ntendon);
  refuse_negative("gravcomp", m.body_gravcomp, m.nbody);
  for (const Field& field : FieldsOf(m)) {
    if (field.passes() || !field.is_set()) continue;
    const Feature* feature = field.feature();
    throw Unsupported(fmt::format(
        "{} ({})", feature != nullptr ? feature->name : "an unknown feature", field.name));
  }
  CheckFlags(m.opt.disableflags & ~kKnownDisableFlags, mjDISABLESTRING, "disabled");
  CheckFlags(m.opt.enableflags & ~kKnownEnableFlags, mjENABLESTRING, "enabled");
  if (mjcb_passive != nullptr || mjcb_control != nullptr || mjcb_contactfilter != nullptr) {
    throw Unsupported("a program that has set one of the engine's callbacks");
  }
}

std::vector<std::string> UnreviewedFields() {
  std::vector<std::string> names;
  for (const Field& field : FieldsOf(mjModel{})) {
    if (!field.passes() && field.feature() == nullptr) names.emplace_back(field.name);
  }
  return names;
}

}  // namespace rollmark::simd
