// A task as Gymnasium needs it: its sizes, and episodes that step side by side, unmetered.
#include <nanobind/eigen/dense.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <mutex>

#include "rollmark/envs/render/camera.h"
#include "rollmark/framework/internal/simulator.h"
#include "rollmark/framework/parallel.h"
#include "rollmark/leaderboards/run/job.h"
#include "rollmark/python/bindings.h"
#include "rollmark/tasks/catalog.h"

namespace rollmark {
namespace {

using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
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
      : task_(std::move(task)),
        threads_(threads),
        steps_(steps),
        simulator_(task_.world, EngineFor(task_, ParseEngine(engine)).engine),
        lanes_(count) {}

  const char* EngineInUse() const { return EngineName(simulator_.engine()); }

  /// Starts new episodes in the lanes that `seeds` names. Without a seed, a lane's stream goes on.
  Rows Reset(const std::map<int, std::optional<uint64_t>>& seeds) {
    Rows observations = Rows::Zero(std::ssize(lanes_), task_.problem().observation_size);
    ForEachLane([&](Worker& worker, int i, Lane& lane) {
      if (const auto seed = seeds.find(i); seed != seeds.end()) {
        if (const std::optional<uint64_t> given = seed->second)
          lane = {.stream = Random(*given).Fork("gymnasium")};
        lane.Begin(worker);
      }
      Require(lane.episodes > 0, "the first reset must be of all environments");
      observations.row(i) = lane.cursor.observation;
    });
    return observations;
  }

  /// Returns observations, rewards, endings, and why lanes diverged. With `restart`, a lane whose
  /// episode is over begins a new one instead of stepping.
  std::tuple<Rows, Vector, Endings, std::map<int, std::string>> Step(const Rows& controls,
                                                                     bool restart) {
    const Problem& problem = task_.problem();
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
    Exclusively([&] {
      for (const Lane& lane : lanes_) {
        Require(lane.episodes > 0 && (restart || !lane.cursor.over),
                "step needs a running episode; call reset first");
      }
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
    Exclusively([&] {
      const Cursor& cursor = lanes_.at(index).cursor;
      Require(cursor.state.size() > 0, "render needs an episode; call reset first");
      if (!camera_) camera_ = std::make_unique<Camera>(task_.robot, width, height);
      pixels =
          camera_->Draw(cursor.state, task_.MarkersFor(cursor.state, cursor.step), cursor.step);
    });
    return nb::bytes(pixels.data(), pixels.size());
  }

  void Close() {
    Exclusively([&] { camera_.reset(); });
  }

 private:
  struct Lane {
    Random stream;
    uint64_t episodes = 0;
    Cursor cursor;
    GivenRow given;

    void Begin(Worker& worker) { worker.Begin(stream.Fork(episodes++), cursor); }
  };

  /// Without the GIL, two Python threads could otherwise be in here at once.
  void Exclusively(const std::function<void()>& work) {
    Unlocked(threads_, [&] {
      const std::scoped_lock lock(mutex_);
      work();
    });
  }

  template <typename Body>
  void ForEachLane(const Body& body) {
    Exclusively([&] {
      ParallelRanges(std::ssize(lanes_), 1, [&](int64_t begin, int64_t end) {
        const Simulator::Lease worker = simulator_.Borrow();
        for (auto i = static_cast<int>(begin); i < end; ++i) body(*worker, i, lanes_[i]);
      });
    });
  }

  Task task_;
  int threads_, steps_;
  Simulator simulator_;
  std::vector<Lane> lanes_;
  std::unique_ptr<Camera> camera_;
  std::mutex mutex_;
};

/// Gymnasium's users need finite bounds, so an unlimited actuator gets wide ones. They take no
/// account of a servo's travel, since policies that users have stored depend on them.
Vector Bound(Problem problem, const Vector& bound, double sign) {
  problem.control_travel = Vector();
  return bound.array().isFinite().select(bound,
                                         sign * Problem::kUnlimitedReach * problem.ControlScale());
}

}  // namespace

void BindEnvironments(nb::module_& module) {
  nb::class_<Problem>(module, "Problem")
      .def_ro("observation_size", &Problem::observation_size)
      .def_ro("horizon", &Problem::horizon)
      .def_ro("period", &Problem::period)
      .def("bounds",
           [](const Problem& p) {
             return std::pair(Bound(p, p.control_low, -1), Bound(p, p.control_high, 1));
           })
      .def("finite_sizes", [](const Problem& p) {
        return p.finite ? std::optional(std::pair(p.finite->states, p.finite->actions))
                        : std::nullopt;
      });

  nb::class_<Task>(module, "Task")
      .def("problem", [](const Task& task) { return task.problem(); })
      .def("can_be_drawn", [](const Task& task) { return task.robot.model != nullptr; });
  module.def("load_task", [](const std::string& name) {
    Task task;
    Unlocked(0, [&] { task = Catalog().Load(name); });
    return task;
  });
  module.def("task_versions", [] {
    std::map<std::string, int> versions;
    const Catalog catalog;
    for (const Catalog::Entry& task : catalog.tasks()) versions[task.name] = task.version;
    return versions;
  });
  module.def("earlier_task_versions", [] {
    std::vector<std::pair<std::string, int>> versions;
    const Catalog catalog;
    for (const Catalog::Entry& task : catalog.earlier())
      versions.emplace_back(task.name, task.version);
    return versions;
  });

  nb::class_<Lanes>(module, "Lanes")
      .def(nb::init<Task, int, int, int, const std::string&>())
      .def("engine", &Lanes::EngineInUse)
      .def("reset", &Lanes::Reset)
      .def("step", &Lanes::Step)
      .def("draw", &Lanes::Draw)
      .def("close", &Lanes::Close);
}

}  // namespace rollmark
