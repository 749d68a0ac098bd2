#include "rollmark/agents/policies/guide.h"

#include <utility>

namespace rollmark {

Agent WithGuide(Agent agent) {
  if (agent.track == Track::kSampled) return agent;
  agent.options.push_back(
      Option::Choice("guide", kAuto, {"follow", "ignore"},
                     "Whether to optimise the task's smooth guide in place of its true cost. By "
                     "default it does, wherever a task offers one."));
  agent.train = [train = std::move(agent.train)](Session& session) {
    if (session.problem().has_guide)
      session.system().FollowGuide(session.options().Choice("guide", "follow") == "follow");
    train(session);
  };
  return agent;
}

void NoteGuide(Session& session, SavedPolicy& planner) {
  if (session.system().follows_guide()) planner.SetNumber("guide", 1);
}

}  // namespace rollmark
