#include "rollmark/envs/reading/urdf.h"

#include <algorithm>
#include <pugixml.hpp>
#include <sstream>
#include <utility>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/util/text.h"

namespace rollmark {
namespace {

using Element = pugi::xml_node;

/// The engine would skip these without a word, and with them a part of the robot.
class XacroFinder final : public pugi::xml_tree_walker {
 public:
  bool for_each(Element& node) override {
    if (node.type() != pugi::node_element) return true;
    const std::string_view name = node.name();
    // A definition alone changes nothing, and its use is found.
    const bool inert = name == "xacro:property" || name == "xacro:arg";
    if (inert || IsForOthers(node)) return true;
    const bool bare =
        depth() == 0 && (name == "include" || name == "macro" || name == "if" || name == "unless");
    if (name.starts_with("xacro:") || bare) return Found(node, fmt::format("<{}>", name));
    for (const pugi::xml_attribute& attribute : node.attributes()) {
      const std::string_view value = attribute.value();
      if (value.find("${") != std::string::npos || value.find("$(") != std::string::npos)
        return Found(node, std::string(value));
    }
    return true;
  }

  const std::string& what() const { return what_; }
  ptrdiff_t offset() const { return offset_; }

 private:
  static bool IsForOthers(Element node) {
    while (node.parent().parent().type() == pugi::node_element) node = node.parent();
    const std::string_view top = node.name();
    return top == "gazebo" || top == "ros2_control" || top == "transmission";
  }

  bool Found(Element node, std::string what) {
    what_ = std::move(what);
    offset_ = node.offset_debug();
    return false;
  }

  std::string what_;
  ptrdiff_t offset_ = 0;
};

std::vector<double> NumbersIn(const pugi::xml_attribute& attribute) {
  std::istringstream words(attribute.value());
  std::vector<double> numbers;
  for (std::string word; words >> word;) numbers.push_back(ParseNumber(word).value_or(NAN));
  return numbers;
}

std::vector<Element> Children(Element parent, const char* name) {
  const auto children = parent.children(name);
  return {children.begin(), children.end()};
}

class Tidier {
 public:
  explicit Tidier(Notes& notes) : notes_(notes) {}

  /// Returns whether anything has changed.
  bool Tidy(Element robot) {
    for (const Element& link : robot.children("link")) {
      TidyInertial(link);
      for (const char* kind : {"collision", "visual"}) {
        for (const Element& shape : Children(link, kind)) TidyShape(link, shape);
      }
    }
    for (const pugi::xpath_node& found : robot.select_nodes(".//material/color/@rgba")) {
      if (NumbersIn(found.attribute()).size() != 3) continue;
      found.attribute() = (found.attribute().value() + std::string(" 1")).c_str();
      changed_ = true;
    }
    for (const Element& other : robot.children()) {
      const std::string_view name = other.name();
      if (name.ends_with("_constraint") || name.ends_with("loop_joint") ||
          name.ends_with("linear_bushing_rpy")) {
        Note("<{}> is not read, so the loop that it closes stays open.", name);
      }
    }
    for (const Element& joint : robot.children("joint")) TidyJoint(robot, joint);
    for (const Element& joint : robot.children("joint")) FreeFollower(robot, joint);
    return changed_;
  }

 private:
  template <typename... Args>
  void Note(fmt::format_string<Args...> note, Args&&... args) {
    notes_.push_back(fmt::format(note, std::forward<Args>(args)...));
    changed_ = true;
  }

  void Default(Element element, const char* attribute, const char* value) {
    if (element.empty() || *element.attribute(attribute).value() != '\0') return;
    element.remove_attribute(attribute);
    element.append_attribute(attribute) = value;
    changed_ = true;
  }

  void TidyInertial(Element link) {
    Element inertial = link.child("inertial");
    if (inertial.empty()) return;
    for (const char* part : {"mass", "inertia"}) {
      if (inertial.child(part).empty()) inertial.append_child(part);
    }
    Default(inertial.child("mass"), "value", "0");
    for (const char* entry : {"ixx", "iyy", "izz", "ixy", "ixz", "iyz"})
      Default(inertial.child("inertia"), entry, "0");
  }

  static bool IsVoid(Element form) {
    if (form.empty()) return true;
    if (form.name() == std::string_view("mesh")) return *form.attribute("filename").value() == '\0';
    return std::any_of(form.attributes_begin(), form.attributes_end(),
                       [](const pugi::xml_attribute& size) {
                         const std::vector<double> numbers = NumbersIn(size);
                         return std::count(numbers.begin(), numbers.end(), 0.0) > 0;
                       });
  }

  void TidyShape(Element link, Element shape) {
    Element form = shape.child("geometry").find_child([](Element node) {
      return node.type() == pugi::node_element;
    });
    if (form.name() == std::string_view("drake:capsule")) changed_ |= form.set_name("capsule");
    if (IsVoid(form)) {
      if (shape.name() == std::string_view("collision"))
        Note("A collision shape of link '{}' has no size, and is left out.",
             link.attribute("name").value());
      changed_ |= link.remove_child(shape);
    } else if (const std::vector<double> scale = NumbersIn(form.attribute("scale"));
               scale.size() == 1) {
      form.attribute("scale") = fmt::format("{0} {0} {0}", scale[0]).c_str();
      changed_ = true;
    }
  }

  void DropRange(Element limit) {
    changed_ |= limit.remove_attribute("lower");
    changed_ |= limit.remove_attribute("upper");
  }

  void TidyRange(const char* joint, bool turns, Element limit) {
    pugi::xml_attribute lower = limit.attribute("lower");
    pugi::xml_attribute upper = limit.attribute("upper");
    if (lower.empty() && upper.empty()) return;
    const double low = lower.as_double();
    const double high = upper.as_double();
    if (low == high) {  // As exporters write it when nobody has filled in the form.
      Note("Joint '{}' has {:g} for both its limits, and is taken to have none.", joint, low);
      DropRange(limit);
      return;
    }
    const auto like_degrees = [](double angle) {
      return std::abs(angle) <= 360 && angle == std::rint(angle);
    };
    if (turns && like_degrees(low) && like_degrees(high) &&
        std::max(std::abs(low), std::abs(high)) >= 30) {
      Note(
          "Joint '{}' has the limits {:g} and {:g}, which are radians in a URDF. If they are meant "
          "as degrees, convert them.",
          joint, low, high);
    }
    Default(limit, "lower", "0");
    Default(limit, "upper", "0");
    if (low < high) return;
    Note("The lower limit of joint '{}' lies above its upper one, so they are swapped.", joint);
    limit.attribute("lower") = high;
    limit.attribute("upper") = low;
  }

  /// To the engine, only a child of the world can float.
  void MakeWorld(Element robot, Element joint) {
    const std::string parent = joint.child("parent").attribute("link").value();
    if (!robot.find_child_by_attribute("link", "name", "world").empty() || parent == "world")
      return;
    for (const Element& other : robot.children("joint")) {
      if (parent == other.child("child").attribute("link").value()) return;
    }
    Note("The link '{}', from which joint '{}' floats, is taken for the world.", parent,
         joint.attribute("name").value());
    robot.find_child_by_attribute("link", "name", parent.c_str()).attribute("name") = "world";
    for (const Element& other : robot.children("joint")) {
      pugi::xml_attribute link = other.child("parent").attribute("link");
      if (parent == link.value()) link = "world";
    }
  }

  /// ROS sets a joint that mimics another whatever its limits say, and many have them the wrong way
  /// round. In the engine those would lock the pair.
  void FreeFollower(Element robot, Element joint) {
    constexpr double kLeastTravel = 0.1;  // As a share of the leader's.
    const Element mimic = joint.child("mimic");
    const Element own = joint.child("limit");
    const Element leading =
        robot.find_child_by_attribute("joint", "name", mimic.attribute("joint").value())
            .child("limit");
    if (mimic.empty() || own.attribute("lower").empty() || leading.attribute("lower").empty())
      return;
    const auto following = [&](const char* end) {
      return mimic.attribute("multiplier").as_double(1) * leading.attribute(end).as_double() +
             mimic.attribute("offset").as_double();
    };
    const auto [low, high] = std::minmax({following("lower"), following("upper")});
    const double travel = std::min(high, own.attribute("upper").as_double()) -
                          std::max(low, own.attribute("lower").as_double());
    if (travel >= kLeastTravel * (high - low)) return;
    Note("The limits of joint '{}' would not let it mimic '{}', and are left out.",
         joint.attribute("name").value(), mimic.attribute("joint").value());
    DropRange(own);
  }

  void TidyJoint(Element robot, Element joint) {
    const std::string_view type = joint.attribute("type").value();
    const Element limit = joint.child("limit");
    if (type == "continuous") DropRange(limit);
    if (type == "revolute" || type == "prismatic")
      TidyRange(joint.attribute("name").value(), type == "revolute", limit);
    if (type == "floating") MakeWorld(robot, joint);
    if (type == "fixed") changed_ |= joint.remove_child("mimic");
    if (const pugi::xml_attribute leader = joint.child("mimic").attribute("joint");
        !leader.empty()) {
      const std::string_view kind =
          robot.find_child_by_attribute("joint", "name", leader.value()).attribute("type").value();
      if (kind.empty() || kind == "fixed") {
        Note("Joint '{}' mimics '{}', which is no joint that moves, and so it moves by itself.",
             joint.attribute("name").value(), leader.value());
      }
    }
    if (joint.child("parent").attribute("link").value() == std::string_view("world") &&
        robot.find_child_by_attribute("link", "name", "world").empty()) {
      robot.prepend_child("link").append_attribute("name") = "world";
      changed_ = true;
    }
  }

  Notes& notes_;
  bool changed_ = false;
};

}  // namespace

ModelText TidyModelText(std::string xml, const std::string& file, Notes& notes) {
  ModelText text{.xml = std::move(xml)};
  pugi::xml_document document;
  // What is wrong with the XML is for the engine to say. White space keeps its line numbers right.
  if (!document.load_buffer(text.xml.data(), text.xml.size(),
                            pugi::parse_full | pugi::parse_ws_pcdata, pugi::encoding_utf8))
    return text;
  Element root = document.document_element();
  const std::string_view kind = root.name();
  if (kind == "sdf") throw InputError("{}: is SDFormat; rollmark reads URDF and MJCF", file);
  if (kind != "robot") return text;

  if (XacroFinder finder; !root.traverse(finder)) {
    throw InputError(
        "{}: line {} has {}, so this is a source for xacro. Run xacro first: xacro FILE > "
        "robot.urdf",
        file, 1 + std::count(text.xml.begin(), text.xml.begin() + finder.offset(), '\n'),
        finder.what());
  }
  text.urdf = true;
  for (const pugi::xpath_node& mesh : root.select_nodes("link/*/geometry/mesh")) {
    text.mesh_files.emplace_back(mesh.node().attribute("filename").value());
  }
  // The declaration has to come first, and a licence above it is a common slip.
  const bool late = document.first_child() != document.child("xml") && document.remove_child("xml");
  if (!Tidier(notes).Tidy(root) && !late) return text;
  std::ostringstream tidy;
  document.save(tidy, "", pugi::format_raw | pugi::format_no_declaration);
  text.xml = tidy.str();
  return text;
}

}  // namespace rollmark
