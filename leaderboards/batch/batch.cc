#include "rollmark/leaderboards/batch/batch.h"

#include <fcntl.h>
#include <unistd.h>

#include <deque>
#include <map>

#include "rollmark/framework/files.h"
#include "rollmark/framework/hash.h"
#include "rollmark/leaderboards/batch/progress.h"
#include "rollmark/leaderboards/execution.h"
#include "rollmark/leaderboards/result_file.h"

namespace rollmark {
namespace {

/// Who is running what in a folder: a lock on one byte of an empty file for each run. The kernel
/// frees them however a command ends. Where there are no locks, a run may be done twice,
/// harmlessly.
class Claims {
 public:
  explicit Claims(const std::filesystem::path& folder)
      : file_(open((folder / ".claims").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666)) {}
  Claims(const Claims&) = delete;
  Claims& operator=(const Claims&) = delete;
  ~Claims() { close(file_); }

  bool Take(const Job& job) const {
    return Set(job, F_WRLCK) || (errno != EAGAIN && errno != EACCES);
  }
  void Release(const Job& job) const { Set(job, F_UNLCK); }

 private:
  bool Set(const Job& job, int16_t type) const {
    const auto byte = static_cast<off_t>(Hash().Add(ResultPath(job, "").string()).value() >> 2U);
    const struct flock lock = {.l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
    return fcntl(file_, F_OFD_SETLK, &lock) == 0;
  }

  int file_;
};

class Runner {
 public:
  Runner(const std::vector<Job>& jobs, const Registry& registry, const BatchSettings& settings)
      : jobs_(jobs),
        registry_(registry),
        settings_(settings),
        claims_(settings.folder),
        processes_(settings.limits) {}

  void Run(const std::function<void(size_t, const std::string&)>& take) {
    size_t taken = 0;
    const auto hand_over = [&] {
      for (; lines_.contains(taken); ++taken) take(taken, lines_.extract(taken).mapped());
    };
    for (size_t i = 0; i < jobs_.size(); ++i) {
      if (!IsFinished(i)) waiting_.push_back(i);
      hand_over();
    }
    progress_ = Progress(std::ssize(waiting_), settings_.quiet);
    if (waiting_.size() < jobs_.size()) {
      progress_.Say(fmt::format("{} of {} runs are already in {}", jobs_.size() - waiting_.size(),
                                jobs_.size(), settings_.folder.string()));
    }
    while (!processes_.idle() || (!waiting_.empty() && unsaved_.empty())) {
      if (unsaved_.empty()) StartWhatFits();
      for (const Processes::Outcome& outcome : processes_.Collect()) Finish(outcome);
      progress_.Update(processes_.idle() ? "waiting for another command" : "running",
                       processes_.progress());
      hand_over();
    }
    if (!unsaved_.empty()) {
      throw InputError(
          "{}. Results that were not saved are printed above; the same command goes on from here",
          unsaved_);
    }
  }

 private:
  bool IsFinished(size_t i) {
    std::optional<std::string> line = FinishedLine(jobs_[i], settings_.folder);
    if (line) lines_[i] = std::move(*line);
    return line.has_value();
  }

  void StartWhatFits() {
    for (size_t tries = waiting_.size(); tries > 0 && processes_.has_room(); --tries) {
      const size_t i = waiting_.front();
      waiting_.pop_front();
      if (!claims_.Take(jobs_[i])) {
        waiting_.push_back(i);
      } else if (IsFinished(i)) {
        claims_.Release(jobs_[i]);
        progress_.End(Title(jobs_[i]) + ": done by another command");
      } else {
        processes_.Start(i, waiting_.size() + 1, [&](std::atomic<double>& share) {
          Job job = jobs_[i];
          job.settings.on_progress = [&](double done) {
            share.store(done, std::memory_order_relaxed);
          };
          const Executed executed = Resume(job, registry_, settings_.folder);
          return executed.line + "\n" + executed.unsaved;
        });
      }
    }
  }

  void Finish(const Processes::Outcome& outcome) {
    const Job& job = jobs_[outcome.id];
    const size_t end = outcome.answer.find('\n');
    const Executed executed =
        end == std::string::npos
            ? RecordFailure(job, outcome.failure, outcome.seconds, settings_.folder)
            : Executed{.line = outcome.answer.substr(0, end),
                       .unsaved = outcome.answer.substr(end + 1)};
    claims_.Release(job);
    progress_.End(fmt::format("{}: {}", Title(job), Outcome(executed.line)));
    lines_[outcome.id] = executed.line;
    if (executed.unsaved.empty()) return;
    unsaved_ = executed.unsaved;
    std::fputs((executed.line + "\n").c_str(), stderr);
  }

  const std::vector<Job>& jobs_;
  const Registry& registry_;
  const BatchSettings& settings_;
  Claims claims_;
  Processes processes_;
  Progress progress_{0, /*quiet=*/true};
  std::deque<size_t> waiting_;
  std::map<size_t, std::string> lines_;  ///< Results whose turn has not come.
  std::string unsaved_;
};

}  // namespace

void RunBatch(const std::vector<Job>& jobs, const Registry& registry, const BatchSettings& settings,
              const std::function<void(size_t, const std::string&)>& take) {
  RequireWritableFolder(settings.folder);
  Runner(jobs, registry, settings).Run(take);
}

std::string Title(const Job& job) {
  return fmt::format("{} on {}, seed {}", job.label(), job.task.name, job.settings.seed);
}

std::string Outcome(const std::string& line) {
  const Node result = Node::Parse(line, "a result");
  if (const std::string status = result["status"].Text(); status != StatusName(Status::kOk)) {
    return fmt::format("{}: {}", status, result["reason"].Text());
  }
  if (result.Has("robustness") && result["robustness"].Has("failure")) {
    return "the robustness sweep failed: " + result["robustness"]["failure"].Text();
  }
  if (result.Has("score")) return fmt::format("score {:.3f}", result["score"].Number());
  return fmt::format("cost {:.6g}", result["cost"].Number());
}

}  // namespace rollmark
