// Episodes that step side by side, as Gymnasium needs them: of a task, or on a session's meter.
#include <nanobind/eigen/dense.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "rollmark/envs/render/camera.h"
#include "rollmark/framework/agent.h"
#include "rollmark/framework/internal/meter.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/leaderboards/run/evaluation.h"
#include "rollmark/leaderboards/run/job.h"
#include "rollmark/python/bindings.h"

namespace rollmark {
namespace {

using Endings = Eigen::Matrix<uint8_t, Eigen::Dynamic, 1>;

struct GivenRow final : Policy {
  void Act(const Moment& /*now*/, VectorOut u) const override {
    u = Eigen::Map<const Vector>(row, u.size());
  }
  const double* row = nullptr;
};

class Lanes {
 public:
  /// Episodes are truncated after `steps`, if that is before the horizon.
  Lanes(Task task, int count, int threads, int steps, const std::string& engine)
      : task_(std::make_unique<Task>(std::move(task))),
        own_simulator_(std::make_unique<Simulator>(task_->world,
                                                   EngineFor(*task_, ParseEngine(engine)).engine)),
        simulator_(*own_simulator_),
        access_(std::make_shared<Access>(threads)),
        steps_(steps),
        lanes_(count) {}

  Lanes(Session& session, AccessPtr access, int count, uint64_t seed)
      : simulator_(session.simulator()),
        meter_(&session.meter()),
        run_(Random(seed).Fork("lanes")),
        access_(std::move(access)),
        lanes_(count) {}

  const char* EngineInUse() const { return EngineName(simulator_.engine()); }

  /// Starts new episodes in the lanes that `seeds` names. Without a seed, a lane's stream goes on.
  Rows Reset(const std::map<int, std::optional<uint64_t>>& seeds) {
    Rows observations = Rows::Zero(std::ssize(lanes_), problem_.observation_size);
    ForEachLane([&](Worker& worker, int i, Lane& lane) {
      if (const auto seed = seeds.find(i); seed != seeds.end()) {
        if (const std::optional<uint64_t> given = seed->second)
          lane = {.stream = run_ ? run_->Fork(*given) : Random(*given).Fork("gymnasium")};
        lane.Begin(worker);
      }
      Require(lane.episodes > 0, "the first reset must be of all environments");
      observations.row(i) = lane.cursor.observation;
    });
    return observations;
  }

  /// Starts an episode of the test set in the only lane.
  Vector ResetToTest(int episode) {
    Require(task_ != nullptr && lanes_.size() == 1, "only an Env of its own plays test episodes");
    ForEachLane([&](Worker& worker, int /*i*/, Lane& lane) {
      worker.Begin(TestSet(*task_).random.Fork(episode), lane.cursor);
      lane.episodes = std::max<uint64_t>(lane.episodes, 1);
    });
    return lanes_[0].cursor.observation;
  }

  /// As measured.
  Rows States() {
    Rows states(std::ssize(lanes_), problem_.space.size());
    access_->Use([&] {
      for (Index i = 0; i < states.rows(); ++i) {
        Require(lanes_[i].episodes > 0, "there is no state before the first reset");
        states.row(i) = lanes_[i].cursor.measured;
      }
    });
    return states;
  }

  /// Returns observations, rewards, endings, and why lanes diverged. With `restart`, a lane whose
  /// episode is over begins a new one instead of stepping.
  std::tuple<Rows, Vector, Endings, std::map<int, std::string>> Step(const Rows& controls,
                                                                     bool restart) {
    const Problem& problem = problem_;
    Require(controls.rows() == std::ssize(lanes_) && controls.cols() == problem.control_size(),
            "the actions have the wrong shape");
    Rows observations(controls.rows(), problem.observation_size);
    Vector rewards(controls.rows());
    Endings endings(controls.rows());
    std::vector<std::string> reasons(lanes_.size());
    const auto begin = [&](Worker& worker, int i, Cursor& /*spare*/) {
      Lane& lane = lanes_[i];
      const bool begins = lane.cursor.over;
      if (begins) lane.Begin(worker);
      lane.given.row = controls.row(i).data();
      return Errand{.policy = Lent(lane.given), .cursor = &lane.cursor, .steps = begins ? 0 : 1};
    };
    const auto end = [&](int i, Episode& piece) {
      Cursor& cursor = lanes_[i].cursor;
      if (!cursor.over && piece.steps > 0 && cursor.step == steps_) {
        cursor.over = true;
        piece.ending = Ending::kTruncated;
      }
      observations.row(i) = cursor.observation;
      rewards[i] = piece.diverged() ? 0 : 0 - piece.cost;
      endings[i] = static_cast<uint8_t>(piece.ending);
      if (piece.diverged()) reasons[i] = std::move(piece.reason);
      return false;
    };
    access_->Use([&] {
      for (const Lane& lane : lanes_) {
        Require(lane.episodes > 0 && (restart || !lane.cursor.over),
                "step needs a running episode; call reset first");
      }
      const auto steps = [](const Lane& lane) { return !lane.cursor.over; };
      if (meter_ != nullptr) meter_->Charge(std::count_if(lanes_.begin(), lanes_.end(), steps));
      Jobs jobs{.count = static_cast<int>(lanes_.size()), .begin = begin, .end = end};
      simulator_.Play(jobs);
    });
    std::map<int, std::string> diverged;
    for (int i = 0; i < std::ssize(reasons); ++i) {
      if (!reasons[i].empty()) diverged[i] = reasons[i];
    }
    return {std::move(observations), std::move(rewards), std::move(endings), std::move(diverged)};
  }

  nb::bytes Draw(int index, int width, int height) {
    std::string pixels;
    access_->Use([&] {
      Require(task_ != nullptr, "an agent has no pictures");
      const Cursor& cursor = lanes_.at(index).cursor;
      Require(cursor.state.size() > 0, "render needs an episode; call reset first");
      if (!camera_) camera_ = std::make_unique<Camera>(task_->robot, width, height);
      pixels =
          camera_->Draw(cursor.state, task_->MarkersFor(cursor.state, cursor.step), cursor.step);
    });
    return nb::bytes(pixels.data(), pixels.size());
  }

  void Close() {
    access_->Use([&] { camera_.reset(); });
  }

 private:
  struct Lane {
    Random stream;
    uint64_t episodes = 0;
    Cursor cursor;
    GivenRow given;

    void Begin(Worker& worker) { worker.Begin(stream.Fork(episodes++), cursor); }
  };

  template <typename Body>
  void ForEachLane(const Body& body) {
    access_->Use([&] {
      ParallelRanges(std::ssize(lanes_), 1, [&](int64_t begin, int64_t end) {
        const Simulator::Lease worker = simulator_.Borrow();
        for (auto i = static_cast<int>(begin); i < end; ++i) body(*worker, i, lanes_[i]);
      });
    });
  }

  std::unique_ptr<Task> task_;
  std::unique_ptr<Simulator> own_simulator_;
  Simulator& simulator_;
  Problem problem_ = simulator_.world().problem;
  Meter* meter_ = nullptr;
  std::optional<Random> run_;
  AccessPtr access_;
  int steps_ = 0;
  std::vector<Lane> lanes_;
  std::unique_ptr<Camera> camera_;
};

}  // namespace

nb::object MeteredLanes(Session& session, const AccessPtr& access, int count, uint64_t seed) {
  std::unique_ptr<Lanes> lanes;
  access->Use([&] { lanes = std::make_unique<Lanes>(session, access, count, seed); });
  return nb::cast(lanes.release(), nb::rv_policy::take_ownership);
}

void BindEnvironments(nb::module_& module) {
  nb::class_<Lanes>(module, "Lanes")
      .def(nb::init<Task, int, int, int, const std::string&>())
      .def("engine", &Lanes::EngineInUse)
      .def("reset", &Lanes::Reset)
      .def("reset_to_test", &Lanes::ResetToTest)
      .def("states", &Lanes::States)
      .def("step", &Lanes::Step)
      .def("draw", &Lanes::Draw)
      .def("close", &Lanes::Close);
}

}  // namespace rollmark
