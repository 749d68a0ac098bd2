#include "rollmark/leaderboards/batch/batch.h"

#include <fcntl.h>
#include <unistd.h>

#include <deque>
#include <map>

#include "rollmark/framework/util/files.h"
#include "rollmark/framework/util/hash.h"
#include "rollmark/leaderboards/batch/progress.h"
#include "rollmark/leaderboards/results/result_file.h"
#include "rollmark/leaderboards/run/execution.h"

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

/// For the way from a job's process to ours.
std::string Pack(const Executed& executed) {
  return ResultLine(executed.result) + "\n" + executed.unsaved;
}

Executed Unpack(const std::string& packed, const std::filesystem::path& file) {
  const size_t end = packed.find('\n');
  return {.result = ReadResult(Node::Parse(packed.substr(0, end), file)),
          .file = file,
          .unsaved = packed.substr(end + 1)};
}

class Runner {
 public:
  Runner(const std::vector<Job>& jobs, const Registry& registry, const BatchSettings& settings)
      : jobs_(jobs),
        registry_(registry),
        settings_(settings),
        claims_(settings.folder),
        processes_(settings.limits) {}

  void Run(const std::function<void(size_t, const Result&)>& take) {
    size_t taken = 0;
    const auto hand_over = [&] {
      for (; results_.contains(taken); ++taken) take(taken, results_.extract(taken).mapped());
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
    std::optional<Result> result = FinishedResult(jobs_[i], settings_.folder);
    if (!result) return false;
    results_[i] = std::move(*result);
    return true;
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
          return Pack(Resume(job, registry_, settings_.folder));
        });
      }
    }
  }

  void Finish(const Processes::Outcome& outcome) {
    const Job& job = jobs_[outcome.id];
    Executed executed = outcome.answer.empty()
                            ? RecordFailure(job, outcome.failure, outcome.seconds, settings_.folder)
                            : Unpack(outcome.answer, ResultPath(job, settings_.folder));
    claims_.Release(job);
    progress_.End(fmt::format("{}: {}", Title(job), OutcomeText(executed.result)));
    if (!executed.unsaved.empty()) {
      unsaved_ = executed.unsaved;
      std::fputs((ResultLine(executed.result) + "\n").c_str(), stderr);
    }
    results_[outcome.id] = std::move(executed.result);
  }

  const std::vector<Job>& jobs_;
  const Registry& registry_;
  const BatchSettings& settings_;
  Claims claims_;
  Processes processes_;
  Progress progress_{0, /*quiet=*/true};
  std::deque<size_t> waiting_;
  std::map<size_t, Result> results_;  ///< Those whose turn has not come.
  std::string unsaved_;
};

}  // namespace

void RunBatch(const std::vector<Job>& jobs, const Registry& registry, const BatchSettings& settings,
              const std::function<void(size_t, const Result&)>& take) {
  RequireWritableFolder(settings.folder);
  Runner(jobs, registry, settings).Run(take);
}

}  // namespace rollmark
