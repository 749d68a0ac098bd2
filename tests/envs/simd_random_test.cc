// The SIMD engine on seeded random models that mix its features.
#include "rollmark/tests/envs/simd_support.h"

namespace rollmark {
namespace {

class ModelWriter {
 public:
  explicit ModelWriter(uint64_t seed) : random_(seed), odd_shapes_(seed % 5 == 4) {}

  std::string Write() {
    std::string xml = "<mujoco><compiler angle='radian'/>" + Options() + "<worldbody>";
    xml += fmt::format("<geom name='floor' type='plane' size='5 5 .1' conaffinity='3' {} {}/>",
                       Maybe(0.3, "zaxis='" + Numbers(2, -0.2, 0.2) + " 1'"), Surface());
    xml += Maybe(0.3, "<geom type='capsule' size='.1 .4' pos='.2 0 .05' zaxis='1 .3 0'/>");
    xml += "<site name='s0' pos='0 0 1'/>";
    for (int tree = 1 + random_.Below(3); tree > 0; --tree) xml += Body(0);
    xml += "</worldbody>";
    xml += "<tendon>" + Tendons() + "</tendon>";
    xml += "<equality>" + Equalities() + "</equality>";
    xml += "<actuator>" + Actuators() + "</actuator>";
    xml += "<sensor>" + Sensors() + "</sensor>";
    return xml + "<contact>" + Exceptions() + "</contact></mujoco>";
  }

 private:
  bool Chance(double p) { return random_.Uniform() < p; }
  std::string Maybe(double p, const std::string& text) { return Chance(p) ? " " + text + " " : ""; }
  std::string Pick(const std::vector<std::string>& options) {
    return options[random_.Below(std::ssize(options))];
  }
  std::string Numbers(int count, double low, double high) {
    std::string text;
    for (int i = 0; i < count; ++i) text += fmt::format(" {:.4f}", random_.Uniform(low, high));
    return text;
  }
  /// An attribute with random numbers, with probability p.
  std::string Set(double p, const char* name, double low, double high, int count = 1) {
    return Maybe(p, fmt::format("{}='{}'", name, Numbers(count, low, high)));
  }
  std::string Interval(double p, const char* name, double size) {
    const std::string low = Numbers(1, -size, -size / 5);
    return Maybe(p, fmt::format("{}='{} {}'", name, low, Numbers(1, size / 5, size)));
  }
  /// Braces evaluate in order, unlike a function's arguments.
  static std::string Tag(const std::string& name, std::initializer_list<std::string> attributes) {
    std::string text = "<" + name;
    for (const std::string& attribute : attributes) text += " " + attribute;
    return text + "/>\n";
  }

  std::string Options() {
    std::string option = Tag(
        "option",
        {"timestep='0.004' integrator='" + Pick({"Euler", "RK4", "implicit", "implicitfast"}) + "'",
         "cone='" + Pick({"pyramidal", "elliptic"}) + "'", Set(0.3, "impratio", 1, 20),
         Set(0.25, "density", 1, 100), Set(0.25, "viscosity", 0.01, 0.5),
         Set(0.3, "wind", -2, 2, 3), Maybe(0.2, "fricmix='" + Pick({"min", "geometric"}) + "'")});
    const std::string flag = Pick({"eulerdamp", "refsafe", "filterparent", "spring", "damper",
                                   "gravity", "limit", "frictionloss", "equality", "constraint"});
    return option + Maybe(0.3, "<option><flag " + flag + "='disable'/></option>");
  }

  std::string Softness(const std::string& suffix) {
    const std::string reference = Pick({"0.03 0.8", "0.005 1", "0.05 1.3", "-2000 -60"});
    const std::string impedance = Pick({"0.8 0.97 0.01 0.3 3", "0 0.9 0.02 0.5 2", "0.9 0.9 0.01",
                                        "0.7 0.95 0.005 0.6 1", "0.8 0.9 0"});
    const std::string first = Maybe(0.3, fmt::format("solref{}='{}'", suffix, reference));
    return first + Maybe(0.3, fmt::format("solimp{}='{}'", suffix, impedance));
  }

  std::string Surface() {
    std::string text = Maybe(0.5, "condim='" + Pick({"1", "3", "4", "6"}) + "'");
    text += Maybe(0.5, "friction='" + Pick({"0.4 0.02 0.01", "1.3 0.005 0.002"}) + "'");
    text += Maybe(0.15, "priority='1'");
    text += Set(0.2, "margin", 0, 0.02);
    text += Set(0.1, "gap", 0, 0.02);
    return text + Softness("");
  }

  /// Boxes and cylinders touch only the floor, unless the model is to have pairs without a kernel.
  std::string Geom() {
    const std::string type = Pick({"sphere", "capsule", "capsule", "box", "cylinder"});
    const bool round = type == "sphere" || type == "capsule";
    const std::string shape = odd_shapes_ && Chance(0.15) ? "ellipsoid" : type;
    return Tag("geom",
               {fmt::format("name='g{}' type='{}'", geoms_++, shape), Set(1, "size", 0.04, 0.12, 3),
                Set(0.7, "pos", -0.08, 0.08, 3), Set(0.8, "euler", -2, 2, 3), Surface(),
                round || odd_shapes_ ? "" : "contype='2' conaffinity='0'"});
  }

  std::string Joint(const std::string& type) {
    const std::string name = fmt::format("j{}", scalars_.size() + others_.size());
    const bool scalar = type == "hinge" || type == "slide";
    (scalar ? scalars_ : others_).push_back(name);
    const std::string common = fmt::format("name='{}' type='{}'", name, type);
    const double p = type == "free" ? 0.15 : 0.4;
    return Tag(
        "joint",
        {common, Set(p, "damping", 0.01, 0.5), Set(p, "armature", 0.001, 0.05),
         Set(p / 2, "stiffness", 0.5, 10), Set(p / 2, "frictionloss", 0.01, 0.5),
         Softness("friction"), Softness("limit"),
         type == "free" ? "" : Set(0.5, "pos", -0.05, 0.05, 3) + Set(0.2, "margin", 0, 0.05),
         type == "ball" ? Maybe(0.5, "range='0 0.4'") : "",
         !scalar ? "" : Maybe(1, "axis='" + Pick({"1 0 0", "0 1 0", "0 0 -1", ".3 -.5 .8"}) + "'"),
         !scalar ? "" : Interval(0.5, "range", 0.4), !scalar ? "" : Set(0.2, "ref", -0.05, 0.05),
         !scalar ? "" : Set(0.2, "springref", -0.2, 0.2),
         !scalar ? "" : Interval(0.2, "actuatorfrcrange", 1)});
  }

  std::string Joints(int depth) {
    const double choice = random_.Uniform();
    if (depth == 0 && choice < 0.6) return Joint("free");
    if (depth > 0 && choice < 0.15) return "";
    std::string joints = Chance(0.3) ? Joint(Pick({"slide", "hinge"})) : "";
    return joints += Joint(Pick({"hinge", "hinge", "hinge", "slide", "ball"}));
  }

  std::string Body(int depth) {
    const int body = ++bodies_;
    std::string xml = fmt::format("<body name='b{}' pos='{}", body, Numbers(2, -0.25, 0.25));
    xml += (depth == 0 ? Numbers(1, 0.15, 0.5) : Numbers(1, -0.05, 0.2)) + "'";
    xml += Set(0.6, "euler", -1, 1, 3);
    xml += Set(0.1, "gravcomp", 0.2, 1.2) + ">\n";
    xml += Joints(depth);
    for (int count = 1 + random_.Below(2); count > 0; --count) xml += Geom();
    xml += Tag("site", {fmt::format("name='s{}'", body), Set(1, "pos", -0.1, 0.1, 3),
                        Set(1, "euler", -1, 1, 3), Set(1, "size", 0.05, 0.15, 3),
                        "type='" + Pick({"sphere", "box", "ellipsoid"}) + "'"});
    for (int child = depth < 3 ? random_.Below(3) : 0; child > 0 && bodies_ < 8; --child) {
      xml += Body(depth + 1);
    }
    return xml + "</body>\n";
  }

  std::string Site() { return fmt::format("s{}", 1 + random_.Below(bodies_)); }

  std::string Tendons() {
    std::string xml;
    for (int count = random_.Below(4); count > 0; --count) {
      const bool fixed = !scalars_.empty() && Chance(0.7);
      const char* kind = fixed ? "fixed" : "spatial";
      tendons_.push_back(fmt::format("t{}", tendons_.size()));
      std::string head =
          Tag(kind, {"name='" + tendons_.back() + "'", Set(0.4, "stiffness", 1, 20),
                     Set(0.4, "damping", 0.05, 1), Set(0.2, "frictionloss", 0.05, 0.5),
                     Maybe(0.4, fixed ? "range='-0.1 0.1'" : "range='0 0.9'"),
                     Maybe(0.2, "springlength='0.02 0.1'"), Set(0.2, "margin", 0, 0.02),
                     Softness("limit"), Softness("friction")});
      xml += head.replace(head.size() - 3, 1, "");
      for (const std::string& joint : scalars_) {
        if (!fixed || (joint != scalars_[count % scalars_.size()] && !Chance(0.25))) continue;
        xml += Tag("joint", {"joint='" + joint + "'", Set(1, "coef", 0.3, 1.5)});
      }
      if (!fixed) {
        has_paths_ = true;
        xml += Maybe(0.5, "<site site='s1'/>");
        xml += "<site site='s0'/><site site='" + Site() + "'/>";
      }
      xml += fmt::format("</{}>\n", kind);
    }
    return xml;
  }

  std::string Equalities() {
    std::string xml;
    for (const auto& [kind, names] :
         {std::pair{std::string("joint"), scalars_}, {"tendon", tendons_}}) {
      if (names.empty() || !Chance(0.3)) continue;
      xml += Tag(kind, {kind + "1='" + names.front() + "'",
                        names.size() > 1 ? Maybe(0.8, kind + "2='" + names.back() + "'") : "",
                        Set(0.6, "polycoef", -0.2, 0.3, 5), Softness("")});
    }
    return xml;
  }

  std::string Transmission() {
    const double choice = random_.Uniform();
    if (choice < 0.45 && !scalars_.empty()) return "joint='" + Pick(scalars_) + "' gear='1.7'";
    if (choice < 0.6 && !tendons_.empty()) return "tendon='" + Pick(tendons_) + "' gear='0.8'";
    const std::string gear = Set(1, "gear", -1, 1, 6);
    if (choice < 0.8 && !others_.empty()) {
      const std::string how = Pick({"joint", "jointinparent"});
      return how + "='" + Pick(others_) + "'" + gear;
    }
    const int site = 1 + random_.Below(bodies_);
    return fmt::format("site='s{}' {} {}", site, gear,
                       Maybe(0.4, fmt::format("refsite='s{}'", random_.Below(site))));
  }

  std::string Actuators() {
    std::string xml;
    for (int count = 1 + random_.Below(5); count > 0; --count) {
      const std::string law =
          Pick({"", "gainprm='5' biastype='affine' biasprm='0 -5 -0.3'",
                "gaintype='affine' gainprm='1 0.2 -0.1' biastype='affine' biasprm='0.1 -1 -0.2'"});
      const std::string dynamics = Pick({"none", "none", "filter", "filterexact", "integrator"});
      const bool stateless = dynamics == "none";
      xml += Tag("general", {Transmission(), law, "dyntype='" + dynamics + "' dynprm='0.03'",
                             Interval(0.6, "ctrlrange", 1), Interval(0.3, "forcerange", 2),
                             stateless ? "" : Interval(0.4, "actrange", 0.3),
                             stateless ? "" : Maybe(0.3, "actearly='true'")});
    }
    return xml;
  }

  std::string Sensors() {
    std::string xml;
    for (const char* kind : {"touch", "accelerometer", "velocimeter", "gyro"}) {
      xml += Tag(kind, {"site='" + Site() + "'", Set(0.1, "cutoff", 0.5, 5)});
    }
    for (const char* kind : {"force", "torque"}) {
      if (!has_paths_) xml += Tag(kind, {"site='" + Site() + "'"});
    }
    for (const char* kind : {"framepos", "framequat", "framexaxis", "frameyaxis", "framezaxis",
                             "framelinvel", "frameangvel"}) {
      const std::string body = fmt::format("objname='b{}'", 1 + random_.Below(bodies_));
      xml += Tag(kind, {Pick({"objtype='site' objname='s1'", "objtype='geom' objname='g0'",
                              "objtype='body' " + body, "objtype='xbody' " + body})});
    }
    for (const char* kind : {"subtreecom", "subtreelinvel"}) xml += Tag(kind, {"body='b1'"});
    for (const char* kind : {"jointpos", "jointvel", "jointactuatorfrc"}) {
      if (!scalars_.empty()) xml += Tag(kind, {"joint='" + Pick(scalars_) + "'"});
    }
    for (const char* kind : {"tendonpos", "tendonvel"}) {
      if (!tendons_.empty()) xml += Tag(kind, {"tendon='" + Pick(tendons_) + "'"});
    }
    return xml;
  }

  std::string Exceptions() {
    std::string xml = Maybe(0.3,
                            "<pair geom1='floor' geom2='g0' condim='6' margin='0.01' "
                            "friction='0.9 0.3 0.02 0.01 0.004'/>");
    return xml + (bodies_ > 2 ? Maybe(0.3, "<exclude body1='b1' body2='b3'/>") : "");
  }

  Random random_;
  bool odd_shapes_;
  bool has_paths_ = false;
  int bodies_ = 0;
  int geoms_ = 0;
  std::vector<std::string> scalars_, others_, tendons_;
};

Task RandomTask(const std::string& xml) {
  return Converged(OnModel(
      xml,
      {{"control_period", "0.008"},
       {"start", R"({"qpos_noise": 0.05, "qvel_noise": 1})"},
       {"cost", R"([{"residual": "sensor", "weight": 1}, {"residual": "body_position", "weight": 1},
                         {"residual": "body_orientation", "weight": 1}, {"residual": "site_position", "weight": 1},
                         {"residual": "center_of_mass", "weight": 1}, {"residual": "actuator_force", "weight": 1}])"}}));
}

constexpr int kModelsPerTest = 50;

class RandomModels : public testing::TestWithParam<int> {};

// With elliptic cones, MuJoCo's line search gives out at the square root of rounding.
TEST_P(RandomModels, AgreeWithMujoco) {
  std::map<Mover, int> steps;
  for (int seed = kModelsPerTest * GetParam(); seed < kModelsPerTest * (GetParam() + 1); ++seed) {
    const std::string xml = ModelWriter(seed).Write();
    SCOPED_TRACE(xml);
    const Task task = RandomTask(xml);
    const std::vector<Transition> theirs = RandomTransitions(task, 2, 60);
    std::map<Mover, Errors> errors = Compare(task, theirs);
    const double bound = task.robot.model->opt.cone == mjCONE_ELLIPTIC ? 1e-7 : 1e-10;
    EXPECT_LT(errors[Mover::kPack].state, bound);
    EXPECT_LT(errors[Mover::kPack].reading, 10 * bound);
    if (errors[Mover::kPackWithHelp].state > bound) {
      EXPECT_LT(errors[Mover::kPackWithHelp].state, 30 * Wobble(task, theirs));
    }
    EXPECT_EQ(errors[Mover::kPlant].state + errors[Mover::kPlant].reading, 0);
    EXPECT_TRUE(IgnoresItsNeighbours(task, theirs));
    for (const auto& [mover, each] : errors) steps[mover] += each.steps;
  }
  EXPECT_GT(steps[Mover::kPack], 80 * kModelsPerTest);
  EXPECT_GT(steps[Mover::kPackWithHelp], 0);
  EXPECT_LT(steps[Mover::kPlant], steps[Mover::kPack] / 30);
}

INSTANTIATE_TEST_SUITE_P(Simd, RandomModels, testing::Range(0, 4));

}  // namespace
}  // namespace rollmark
