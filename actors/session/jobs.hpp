// What each request becomes for a guest.

#pragma once

#include "actors/session/session.hpp"
#include "store/directory/keyring.hpp"

namespace curfew {

struct job_context {
  const session_terms& terms;
  const guest_call& details;
  const reloadable_settings& rules;
  const store::keyring& keys;
};

/// Takes the request's bytes along. Throws `problem_error`.
sandbox_job job_for(v1::request& request, const job_context& given);

} // namespace curfew
