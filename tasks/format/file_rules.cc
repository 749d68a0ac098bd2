#include "rollmark/tasks/format/file_rules.h"

#include <algorithm>
#include <utility>

#include "rollmark/framework/portable_math.h"
#include "rollmark/tasks/format/poses.h"

namespace rollmark {
namespace {

class FileRules final : public Rules {
 public:
  FileRules(std::shared_ptr<const TaskDefinition> definition, const mjModel& model)
      : definition_(std::move(definition)),
        reads_forces_(Any(&Quantity::needs_forces)),
        scatter_(model, definition_->keyframe, definition_->space, definition_->start_noise),
        tangent_(definition_->space.tangent_size()) {
    for (const Residual& residual : definition_->residuals) scratch_.Fit(residual);
    if (!definition_->observation) return;
    observation_ = &*definition_->observation;
    for (const Residual& residual : observation_->residuals) scratch_.Fit(residual);
  }

  bool instantaneous() const override { return true; }
  bool reads_forces() const override { return reads_forces_; }
  bool reads_accelerations() const override { return Any(&Quantity::needs_accelerations); }

  std::optional<Readings> readings() const override {
    Readings readings;
    for (const Residual& residual : definition_->residuals) {
      for (const auto& [array, index] : residual.quantity.sources)
        readings.read.push_back({array, index});
    }
    return readings;
  }

  void DrawStart(Random& random, VectorOut x) override { scatter_.Draw(random, x); }

  void Read(const mjData& data, int step, VectorOut residuals) override {
    ReadScene({data, step, Vector()}, residuals);
  }

  void ReadScene(const Scene& scene, VectorOut residuals) override {
    ReadAll(definition_->residuals, scene, residuals);
  }

  void Observe(VectorIn x, VectorOut observation) override {
    const StateSpace::Layout& layout = definition_->space.layout();
    definition_->space.Difference(x, definition_->goal, tangent_);
    Index end = tangent_.size() - layout.added();
    observation.head(end) = tangent_.head(end);
    observation.segment(end, layout.carried) = tangent_.tail(layout.carried);
    end += layout.carried;
    for (const int angle : layout.angles) {
      const auto [sine, cosine] = SinCos(observation[angle]);
      observation[angle] = sine;
      observation[end++] = cosine;
    }
  }

  std::optional<Depth> observation_depth() const override {
    if (observation_ == nullptr) return std::nullopt;
    Depth deepest = Depth::kState;
    for (const Residual& residual : observation_->residuals)
      deepest = std::max(deepest, residual.quantity.depth);
    return deepest;
  }

  void ObserveScene(const Scene& scene, VectorOut observation) override {
    ReadAll(observation_->residuals, scene, observation);
    for (const int angle : observation_->angles) observation[angle] = WrapAngle(observation[angle]);
    observation.array() *= observation_->scale.array();
  }

 private:
  bool Any(bool Quantity::* need) const {
    return std::any_of(definition_->residuals.begin(), definition_->residuals.end(),
                       [&](const Residual& residual) { return residual.quantity.*need; });
  }

  void ReadAll(const std::vector<Residual>& residuals, const Scene& scene, VectorOut values) {
    double* out = values.data();
    for (const Residual& residual : residuals)
      residual.Read(scene, scratch_, std::exchange(out, out + residual.size()));
  }

  std::shared_ptr<const TaskDefinition> definition_;
  const Observation* observation_ = nullptr;
  bool reads_forces_;
  Scatter scatter_;
  Vector tangent_;
  Residual::Scratch scratch_;
};

}  // namespace

int TaskDefinition::observation_size() const {
  if (observation) return static_cast<int>(observation->scale.size());
  return space.tangent_size() - space.layout().delayed +
         static_cast<int>(space.layout().angles.size());
}

std::unique_ptr<Rules> MakeFileRules(std::shared_ptr<const TaskDefinition> definition,
                                     const mjModel& model) {
  return std::make_unique<FileRules>(std::move(definition), model);
}

}  // namespace rollmark
