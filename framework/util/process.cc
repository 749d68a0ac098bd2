#include "rollmark/framework/util/process.h"

#include <spawn.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <mutex>
#include <system_error>

namespace rollmark {
namespace {

class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) {
    if (number < 0)
      throw std::system_error(errno, std::generic_category(), "cannot start a program");
  }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() { Close(); }

  int number() const { return number_; }
  void Close() {
    if (number_ >= 0) close(number_);
    number_ = -1;
  }

 private:
  int number_;
};

/// Stops early, without a signal, if the reader has gone.
void Feed(int socket, const std::function<std::string_view()>& input) {
  for (std::string_view piece = input(); !piece.empty(); piece = input()) {
    while (!piece.empty()) {
      const ssize_t sent = send(socket, piece.data(), piece.size(), MSG_NOSIGNAL);
      if (sent < 0 && errno != EINTR) return;
      if (sent > 0) piece.remove_prefix(sent);
    }
  }
}

std::vector<char*> EnvironmentWithout(const std::vector<std::string>& names) {
  std::vector<char*> kept;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    if (std::count(names.begin(), names.end(), text.substr(0, text.find('='))) == 0)
      kept.push_back(*entry);
  }
  kept.push_back(nullptr);
  return kept;
}

struct Heeding {
  std::mutex mutex;
  int count = 0;
  std::optional<struct sigaction> before;
};

Heeding& TheHeeding() {
  static Heeding heeding;
  return heeding;
}

}  // namespace

ChildrenHeeded::ChildrenHeeded() {
  Heeding& heeding = TheHeeding();
  const std::scoped_lock lock(heeding.mutex);
  ++heeding.count;
  struct sigaction action{};
  sigaction(SIGCHLD, nullptr, &action);
  if (action.sa_handler != SIG_IGN && (action.sa_flags & SA_NOCLDWAIT) == 0) return;
  heeding.before = action;
  if (action.sa_handler == SIG_IGN) action.sa_handler = SIG_DFL;
  action.sa_flags &= ~SA_NOCLDWAIT;
  sigaction(SIGCHLD, &action, nullptr);
}

ChildrenHeeded::~ChildrenHeeded() {
  Heeding& heeding = TheHeeding();
  const std::scoped_lock lock(heeding.mutex);
  if (--heeding.count > 0 || !heeding.before) return;
  sigaction(SIGCHLD, &*heeding.before, nullptr);
  heeding.before.reset();
}

std::optional<ProcessResult> RunProcess(const std::vector<std::string>& command,
                                        const std::function<std::string_view()>& input,
                                        const std::vector<std::string>& unset) {
  const ChildrenHeeded heeded;
  std::array<int, 2> ends = {-1, -1};
  socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data());
  Descriptor ours(ends[0]);
  Descriptor theirs(ends[1]);
  const Descriptor output(memfd_create("output", MFD_CLOEXEC));  // A pipe could fill and block it.

  std::vector<std::string> words = command;
  std::vector<char*> argv(words.size() + 1);
  for (size_t i = 0; i < words.size(); ++i) argv[i] = words[i].data();
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, theirs.number(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output.number(), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output.number(), STDERR_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, argv[0], &actions, nullptr, argv.data(),
                                 EnvironmentWithout(unset).data());
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return std::nullopt;

  theirs.Close();
  if (input) Feed(ours.number(), input);
  ours.Close();
  int status = -1;  // If someone else has taken it, the program cannot be said to have succeeded.
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  ProcessResult result{.succeeded = status == 0,
                       .output = std::string(lseek(output.number(), 0, SEEK_END), ' ')};
  if (pread(output.number(), result.output.data(), result.output.size(), 0) < 0)
    result.output.clear();
  while (result.output.ends_with('\n')) result.output.pop_back();
  return result;
}

}  // namespace rollmark
