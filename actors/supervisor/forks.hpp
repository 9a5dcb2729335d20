#pragma once

#include "actors/supervisor/admission.hpp"

namespace curfew {

/// A fork is one create for several sessions, which are admitted, placed and logged together. Each
/// has a nonce that follows from the request's, so the answer and any repeat find them all.
class forks {
public:
  forks(supervisor_actor::pointer owner, const supervisor_links& links, admission& creates)
      : owner_{owner}, links_{links}, admission_{creates} {}

  void begin(const call_ptr& next);
  void go_on(msg::fork_decided decided);

private:
  void admit(const call_ptr& next, const session_state& original);

  supervisor_actor::pointer owner_;
  const supervisor_links& links_;
  admission& admission_;
};

} // namespace curfew
