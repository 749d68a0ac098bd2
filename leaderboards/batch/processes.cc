#include "rollmark/leaderboards/batch/processes.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <cstring>
#include <fstream>
#include <map>
#include <system_error>

#include "rollmark/framework/errors.h"
#include "rollmark/framework/internal/threads.h"
#include "rollmark/framework/parallel.h"

namespace rollmark {
namespace {

// A child's message ends in one of these. Without either, it was cut short.
constexpr char kAnswered = '\1';
constexpr char kThrew = '\2';

pid_t (*fork_function)() = fork;

void Check(bool done) {
  if (!done) throw std::system_error(errno, std::generic_category(), "cannot start a process");
}

/// Makes this process the head of a group that ends with its parent, and the kernel's first choice
/// when memory runs out. Standard output is kept for results, so what it prints goes with the
/// errors.
void BecomeChild(pid_t parent) {
  setpgid(0, 0);
  const int orphaned = SIGRTMAX - 2;
  std::signal(orphaned, [](int /*signal*/) { kill(0, SIGKILL); });
  prctl(PR_SET_PDEATHSIG, orphaned);
  if (getppid() != parent) _exit(1);
  std::signal(SIGTTOU, SIG_IGN);
  std::ofstream("/proc/self/oom_score_adj") << 1000;
  if (const int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC); nothing >= 0)
    dup2(nothing, STDIN_FILENO);
  dup2(STDERR_FILENO, STDOUT_FILENO);
}

[[noreturn]] void Serve(const Processes::Work& work, int threads, std::atomic<double>& share,
                        int pipe) {
  std::string message;
  try {
    WithThreads(threads, [&] { message = work(share) + kAnswered; });
  } catch (const std::bad_alloc&) {
    message = std::string("out of memory") + kThrew;
  } catch (const std::exception& error) {
    message = std::string(error.what()) + kThrew;
  } catch (...) {
    message = std::string("it threw something that is no std::exception") + kThrew;
  }
  std::fflush(nullptr);
  for (std::string_view left = message; !left.empty();) {
    const ssize_t written = write(pipe, left.data(), left.size());
    if (written < 0 && errno != EINTR) break;
    if (written > 0) left.remove_prefix(written);
  }
  _exit(0);
}

std::string Cause(int status) {
  if (!WIFSIGNALED(status)) {
    return fmt::format("the process exited with status {} before it had finished",
                       WEXITSTATUS(status));
  }
  if (WTERMSIG(status) == SIGKILL) return "the process was killed, perhaps for want of memory";
  return fmt::format("the process crashed: {}", strsignal(WTERMSIG(status)));
}

}  // namespace

class Processes::Child {
 public:
  Child(size_t id, int threads, const Work& work) : id_(id), threads_(threads) {
    void* page =
        mmap(nullptr, sizeof *share_, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    Check(page != MAP_FAILED);
    share_ = new (page) std::atomic<double>(0);
    std::array<int, 2> ends{};
    Check(pipe2(ends.data(), O_CLOEXEC) == 0);
    std::fflush(nullptr);
    const pid_t parent = getpid();
    pid_ = fork_function();
    if (pid_ == 0) {
      BecomeChild(parent);
      Serve(work, threads, *share_, ends[1]);
    }
    Check(pid_ > 0);
    setpgid(pid_, pid_);
    close(ends[1]);
    pipe_ = ends[0];
    fcntl(pipe_, F_SETFL, O_NONBLOCK);
  }

  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;

  ~Child() {
    if (pid_ > 0) Reap();
    close(pipe_);
    munmap(share_, sizeof *share_);
  }

  int threads() const { return threads_; }
  int pipe() const { return pipe_; }
  double share() const { return *share_; }

  /// Nothing while it runs within its limits.
  std::optional<Outcome> Look(const Limits& limits) {
    siginfo_t info{};
    const bool exited =
        waitid(P_PID, pid_, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid != 0;
    std::array<char, 65536> block{};
    for (ssize_t size = 0; (size = read(pipe_, block.data(), block.size())) > 0;) {
      message_.append(block.data(), size);
    }

    Outcome outcome{.id = id_,
                    .seconds = std::chrono::duration<double>(Clock::now() - start_).count()};
    if (message_.ends_with(kAnswered) || message_.ends_with(kThrew)) {
      (message_.back() == kThrew ? outcome.failure : outcome.answer) =
          message_.substr(0, message_.size() - 1);
    } else if (exited) {
      outcome.failure = Cause(Reap());
    } else if (limits.seconds && outcome.seconds > *limits.seconds) {
      outcome.failure =
          fmt::format("it was still running after the timeout of {:g} s", *limits.seconds);
    } else if (limits.gigabytes && ResidentBytes() > *limits.gigabytes * 1e9) {
      outcome.failure =
          fmt::format("it took more memory than the limit of {:g} GB", *limits.gigabytes);
    } else {
      return std::nullopt;
    }
    return outcome;
  }

 private:
  using Clock = std::chrono::steady_clock;

  /// Ends the process and all that it started, and returns its status.
  int Reap() {
    kill(-pid_, SIGKILL);
    kill(pid_, SIGKILL);  // It may have left its group.
    int status = 0;
    while (waitpid(pid_, &status, 0) < 0 && errno == EINTR) {
    }
    pid_ = 0;
    return status;
  }

  double ResidentBytes() const {
    double pages = 0;
    std::ifstream(fmt::format("/proc/{}/statm", pid_)) >> pages >> pages;
    return pages * static_cast<double>(sysconf(_SC_PAGESIZE));
  }

  size_t id_;
  int threads_;
  std::atomic<double>* share_ = nullptr;
  pid_t pid_ = 0;
  int pipe_ = -1;
  std::string message_;
  Clock::time_point start_ = Clock::now();
};

Processes::Processes(const Limits& limits)
    : limits_(limits), free_threads_(limits.threads > 0 ? limits.threads : ThreadCount()) {
  StopThreads();
}

Processes::~Processes() = default;

bool Processes::idle() const { return children_.empty(); }

double Processes::progress() const {
  double sum = 0;
  for (const Child& child : children_) sum += child.share();
  return sum;
}

void Processes::Start(size_t id, size_t waiting, const Work& work) {
  const int threads = std::max(1, static_cast<int>(free_threads_ / waiting));
  children_.emplace_back(id, threads, work);
  free_threads_ -= threads;
}

std::vector<Processes::Outcome> Processes::Collect() {
  std::vector<pollfd> pipes;
  for (const Child& child : children_) pipes.push_back({.fd = child.pipe(), .events = POLLIN});
  poll(pipes.data(), pipes.size(), /*timeout=*/50);
  Poll();
  std::vector<Outcome> outcomes;
  children_.remove_if([&](Child& child) {
    std::optional<Outcome> outcome = child.Look(limits_);
    if (!outcome) return false;
    outcomes.push_back(std::move(*outcome));
    free_threads_ += child.threads();
    return true;
  });
  return outcomes;
}

void ForEachIsolated(size_t count, const Limits& limits,
                     const std::function<std::string(size_t)>& work,
                     const std::function<void(const Processes::Outcome&)>& take) {
  Processes processes(limits);
  std::map<size_t, Processes::Outcome> ended;
  for (size_t started = 0, taken = 0; taken < count;) {
    for (; started < count && processes.has_room(); ++started) {
      processes.Start(started, count - started,
                      [&](std::atomic<double>& /*share*/) { return work(started); });
    }
    for (const Processes::Outcome& outcome : processes.Collect()) ended[outcome.id] = outcome;
    for (; ended.contains(taken); ++taken) take(ended.extract(taken).mapped());
  }
}

void ReplaceFork(pid_t (*fork)()) { fork_function = fork; }

}  // namespace rollmark
